// The settings and the plan of either interaction.

#include "kspace_kaiser.h"

#include <atom.h>
#include <update.h>

#include <algorithm>
#include <sstream>

namespace kaiser {

namespace {

constexpr int LEAST_SUPPORT = 3, MOST_SUPPORT = 12, ORDER_OF_PPPM = 5;

} // namespace

// Reads the settings that the script has fixed. An order or a mesh outside our range becomes the nearest one
// inside it.
void KSpaceKaiser::pin(Mesh &mesh, double tolerance, double cutoff, int given_order, const int *given_mesh) {
    KpmeSettings &wishes = mesh.wishes = {};
    wishes.size = sizeof wishes;
    wishes.tolerance = tolerance;
    wishes.cutoff = cutoff;
    wishes.precision = given_precision ? given_precision : KPME_PRECISION_DOUBLE;
    wishes.decomposition = decomposition;
    wishes.open_axes[2] = is_open();
    if (differentiation_flag != UNSET)
        wishes.derivative = differentiation_flag ? KPME_DERIVATIVE_ANALYTIC : KPME_DERIVATIVE_IK;

    if (given_order != UNSET)
        wishes.support = std::clamp(given_order, LEAST_SUPPORT, MOST_SUPPORT);
    else if (tolerance == 0)
        wishes.support = ORDER_OF_PPPM;
    if (given_order != UNSET && wishes.support != given_order)
        warn(lmp, "takes order " + std::to_string(wishes.support) + " for " + std::to_string(given_order));
    if (given_mesh) {
        const int least = std::max(wishes.support, LEAST_SUPPORT);
        std::transform(given_mesh, given_mesh + 3, wishes.mesh,
                       [&](int points) { return std::max(points, least); });
        if (!std::equal(given_mesh, given_mesh + 3, wishes.mesh))
            warn(lmp, "takes at least " + std::to_string(least) + " mesh points along each axis");
    }
}

// Tunes for the tolerance. If it is out of reach, that is an error, unless the script has pinned settings or
// the run has begun. In those cases it tunes for the least error within reach.
KpmeSettings KSpaceKaiser::closest(const Mesh &mesh, KpmeSettings asked, const double *positions,
                                   const double *weights, bool may_warn) {
    const auto attempt = [&] {
        const double *sample = use_sample ? positions : nullptr;
        return kpme_mpi_tune(&asked, cell(mesh).data(), atom->nlocal, sample, weights, world, &asked);
    };
    KpmeStatus status = mesh.is_fixed() ? KPME_OK : attempt();
    const bool has_pins = asked.beta != 0 || asked.bandwidth != 0 || asked.mesh[0] || asked.support;
    if (status == KPME_UNREACHABLE && (is_running || has_pins)) {
        if (may_warn)
            fall_short(kpme_last_error());
        asked.tolerance = kpme_reachable_tolerance();
        status = attempt();
    }
    check(lmp, status);
    return asked;
}

void KSpaceKaiser::make_plan(Mesh &mesh, Split split) {
    KpmePlan *made;
    mesh.plan.reset();
    check(lmp, kpme_mpi_plan_new(&mesh.chosen, cell(mesh).data(), world, &made));
    mesh.plan.reset(made);
    mesh.watch = new_watch(mesh);
    if (split == Split::CHOOSE)
        mesh.split_watch = new_watch(mesh);
}

KSpaceKaiser::Watch KSpaceKaiser::new_watch(const Mesh &mesh) const {
    KpmeWatch *made;
    // The tolerance matters only to kpme_watch_renew. We never call that, since it would ignore the script's
    // pins.
    check(lmp, kpme_watch_new(mesh.plan.get(), mesh.totals.data(), 1, &made));
    return {made, kpme_watch_free};
}

void KSpaceKaiser::warn_if_pins_fall_short(const Mesh &mesh) {
    const double tolerance = mesh.wishes.tolerance;
    double estimate = 0;
    if (mesh.is_fixed() && tolerance > 0)
        check(lmp, kpme_estimated_error(mesh.plan.get(), mesh.totals.data(), &estimate));
    if (estimate > tolerance)
        fall_short("its estimated error is now " + std::to_string(estimate / tolerance) +
                   " times the accuracy");
}

void KSpaceKaiser::log_choice(const Mesh &mesh, bool is_kept) const {
    const KpmeSettings &chosen = mesh.chosen;
    double estimate;
    int32_t shared;
    check(lmp, kpme_estimated_error(mesh.plan.get(), mesh.totals.data(), &estimate));
    check(lmp, kpme_decomposition(mesh.plan.get(), &shared));
    std::ostringstream text, grid;
    text.precision(8);
    grid << "grid = " << chosen.mesh[0] << " " << chosen.mesh[1] << " " << chosen.mesh[2];
    const char *split = chosen.beta == 0 ? "prolate bandwidth = " : "G vector (1/distance) = ";
    const char *part = &mesh == &dispersion ? " for dispersion" : "";
    if (is_running) {
        text << "tuned again" << part << " on step " << update->ntimestep << ": " << split
             << chosen.beta + chosen.bandwidth << ", " << grid.str()
             << ", stencil order = " << chosen.support;
    } else {
        text << kpme_version() << " initialization" << part << " ...\n"
             << (is_kept ? "  keeps the settings of the last run\n" : "") << "  " << split
             << chosen.beta + chosen.bandwidth << "\n"
             << "  " << grid.str() << "\n"
             << (is_open() ? "  the z axis is open\n" : "") << "  stencil order = " << chosen.support << "\n"
             << "  differentiation = " << (chosen.derivative == KPME_DERIVATIVE_IK ? "ik" : "ad") << "\n"
             << "  mesh precision = " << (given_precision == KPME_PRECISION_FLOAT ? "single" : "double")
             << "\n"
             << "  decomposition = " << (shared == KPME_DECOMPOSITION_SUMMED ? "summed" : "distributed")
             << "\n"
             << "  absolute RMS force accuracy asked for = " << mesh.wishes.tolerance << "\n"
             << "  estimate for "
             << (&mesh == &dispersion ? "a film of uncorrelated atoms" : "uniform, uncorrelated charges")
             << " = " << estimate;
    }
    say(lmp, text.str());
}

void KSpaceKaiser::fall_short(const std::string &how) {
    if (!has_fallen_short)
        warn(lmp, "misses the accuracy with the settings that it must keep: " + how +
                      ". The error may grow further, with no other warning in this run");
    has_fallen_short = true;
}

} // namespace kaiser
