// The settings: what the script fixes, what the tuner chooses, and how they follow the box and the charges.

#include "kspace_kaiser.h"

#include <atom.h>
#include <comm.h>
#include <domain.h>
#include <force.h>
#include <pair.h>
#include <universe.h>
#include <update.h>

#include <algorithm>
#include <cmath>
#include <sstream>

using namespace LAMMPS_NS;

namespace {

constexpr int LEAST_SUPPORT = 3, MOST_SUPPORT = 12, ORDER_OF_PPPM = 5;
// The split's own error grows with the crowding, and no mesh can mend that.
constexpr double MOST_CROWDING = 1.05;

} // namespace

// Where a pin is out of our range, it takes the nearest that is more accurate.
void KSpaceKaiser::read_pins() {
    int dimensions;
    const auto *cutoff = static_cast<const double *>(force->pair->extract("cut_coul", dimensions));
    if (!cutoff)
        refuse("the pair style has no Coulomb cutoff");
    if (order != announced_order)
        pinned_order = order;

    wishes = {};
    wishes.size = sizeof wishes;
    wishes.tolerance = accuracy;
    wishes.cutoff = *cutoff;
    wishes.precision = precision;
    wishes.coulomb_constant = qqrd2e;
    wishes.decomposition = decomposition;
    wishes.split = msmflag ? KPME_SPLIT_PROLATE : KPME_SPLIT_GAUSSIAN;
    if (g_ewald != announced_g_ewald)
        pinned_g_ewald = g_ewald;
    if (gewaldflag && msmflag)
        warn("ignores gewald, since an MSM pair style has the prolate split");
    else if (gewaldflag)
        wishes.beta = pinned_g_ewald;
    if (differentiation_flag != UNSET)
        wishes.derivative = differentiation_flag ? KPME_DERIVATIVE_ANALYTIC : KPME_DERIVATIVE_IK;

    if (pinned_order != UNSET)
        wishes.support = std::clamp(pinned_order, LEAST_SUPPORT, MOST_SUPPORT);
    else if (accuracy == 0)
        wishes.support = ORDER_OF_PPPM;
    if (pinned_order != UNSET && wishes.support != pinned_order)
        warn("takes order " + std::to_string(wishes.support) + " for " + std::to_string(pinned_order));
    if (gridflag) {
        const int least = std::max(wishes.support, LEAST_SUPPORT), mesh[3] = {nx_pppm, ny_pppm, nz_pppm};
        std::transform(mesh, mesh + 3, wishes.mesh, [&](int points) { return std::max(points, least); });
        if (!std::equal(mesh, mesh + 3, wishes.mesh))
            warn("takes at least " + std::to_string(least) + " mesh points along each axis");
    }
    if (accuracy == 0 && !is_fixed())
        refuse("the accuracy must be positive, unless kspace_modify gives gewald and mesh");
}

// As with PPPM, a script that fixes these three has the last word.
bool KSpaceKaiser::is_fixed() const {
    return wishes.beta != 0 && wishes.mesh[0] != 0 && wishes.support != 0;
}

void KSpaceKaiser::tune(Split split, const double *positions) {
    KpmeSettings asked = wishes;
    if (split == Split::KEEP)
        asked.beta = chosen.beta, asked.bandwidth = chosen.bandwidth;
    const auto attempt = [&] {
        const double *sample = use_sample ? positions : nullptr;
        return kpme_mpi_tune(&asked, cell().data(), atom->nlocal, sample, atom->q, world, &asked);
    };
    const auto close_as_possible = [&] {
        const KpmeStatus status = is_fixed() ? KPME_OK : attempt();
        const bool has_pins = asked.beta != 0 || asked.bandwidth != 0 || asked.mesh[0] || asked.support;
        if (status != KPME_UNREACHABLE || !(is_running || has_pins))
            return status;
        if (split == Split::CHOOSE || !needs_another_split())
            fall_short(kpme_last_error());
        asked.tolerance = kpme_reachable_tolerance();
        return attempt();
    };
    check(close_as_possible());
    // One partition does the pairs and the other the mesh, and each has tuned for itself.
    if (split == Split::CHOOSE && is_partitioned()) {
        double shared[2] = {asked.beta, asked.bandwidth};
        MPI_Bcast(shared, 2, MPI_DOUBLE, 0, universe->uworld);
        asked = wishes, asked.beta = shared[0], asked.bandwidth = shared[1];
        check(close_as_possible());
    }
    chosen = asked;
    make_plan();
    if (split == Split::CHOOSE) {
        crowding_of_split = crowding();
        announce_split();
    }
    log_choice();
}

void KSpaceKaiser::make_plan() {
    KpmePlan *made;
    KpmeWatch *watching;
    plan.reset();
    check(kpme_mpi_plan_new(&chosen, cell().data(), world, &made));
    plan.reset(made);
    // We do not let the watch renew, since it would drop the pins. So its tolerance does not matter.
    check(kpme_watch_new(made, totals.data(), 1, &watching));
    watch.reset(watching);
    nx_pppm = chosen.mesh[0], ny_pppm = chosen.mesh[1], nz_pppm = chosen.mesh[2];
}

void KSpaceKaiser::log_choice() const {
    double estimate;
    int32_t shared;
    check(kpme_estimated_error(plan.get(), totals.data(), &estimate));
    check(kpme_decomposition(plan.get(), &shared));
    std::ostringstream text;
    text.precision(8);
    const char *split = msmflag ? "prolate bandwidth = " : "G vector (1/distance) = ";
    if (is_running) {
        text << "kaiser-pme tuned again on step " << update->ntimestep << ": " << split
             << chosen.beta + chosen.bandwidth << ", grid = " << nx_pppm << " " << ny_pppm << " " << nz_pppm
             << ", stencil order = " << chosen.support << "\n";
    } else {
        text << "kaiser-pme " << kpme_version() << " initialization ...\n"
             << "  " << split << chosen.beta + chosen.bandwidth << "\n"
             << "  grid = " << nx_pppm << " " << ny_pppm << " " << nz_pppm << "\n"
             << "  stencil order = " << chosen.support << "\n"
             << "  differentiation = " << (chosen.derivative == KPME_DERIVATIVE_IK ? "ik" : "ad") << "\n"
             << "  mesh precision = " << (precision == KPME_PRECISION_FLOAT ? "single" : "double") << "\n"
             << "  decomposition = " << (shared == KPME_DECOMPOSITION_SUMMED ? "summed" : "distributed") << "\n"
             << "  absolute RMS force accuracy asked for = " << accuracy << "\n"
             << "  estimate for uniform, uncorrelated charges = " << estimate << "\n";
    }
    const std::string message = text.str();
    if (comm->me == 0)
        utils::logmesg(lmp, message);
}

// The pair style has done its part of a step before we do ours. So the mesh can follow before our part, but
// the split only after it.
void KSpaceKaiser::follow(bool is_before_step) {
    const bool split_is_due = needs_another_split();
    if (split_is_due && !is_before_step) {
        tune(Split::CHOOSE, sites.positions());
        renew_pair_style();
        return;
    }
    // Without any charge, a watch looks at the edges alone.
    const double none[3] = {};
    int32_t holds;
    check(kpme_watch_holds(watch.get(), plan.get(), split_is_due ? none : totals.data(), &holds));
    if (holds)
        return;
    tune(Split::KEEP, sites.positions());
    double estimate = 0;
    if (is_fixed() && accuracy > 0)
        check(kpme_estimated_error(plan.get(), totals.data(), &estimate));
    if (estimate > accuracy)
        fall_short("its estimated error is now " + std::to_string(estimate / accuracy) + " times the accuracy");
}

bool KSpaceKaiser::is_partitioned() const {
    return utils::strmatch(update->integrate_style, "^verlet/split");
}

bool KSpaceKaiser::needs_another_split() const {
    // These keep copies of the split that we cannot reach: on another partition, or on a device.
    const bool is_out_of_reach = is_partitioned() || lmp->kokkos ||
                                 utils::strmatch(force->pair_style, "/gpu$") ||
                                 utils::strmatch(force->pair_style, "/intel$");
    return wishes.beta == 0 && !is_out_of_reach && crowding() > MOST_CROWDING * crowding_of_split;
}

// Both parts of the force error are proportional to it.
double KSpaceKaiser::crowding() const {
    return totals[2] / std::sqrt(std::max(totals[0], 1.0) * domain->xprd * domain->yprd * domain->zprd);
}

void KSpaceKaiser::fall_short(const std::string &how) {
    if (!has_fallen_short)
        warn("misses the accuracy with the settings that it must keep: " + how);
    has_fallen_short = true;
}
