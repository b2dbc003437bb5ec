// The long range of dispersion, for the pair styles lj/long/* and buck/long/*. Their split is the Gaussian.

#include "kspace_kaiser.h"

#include <atom.h>
#include <domain.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace kaiser {

namespace {

// The most of a tolerance that the tuner leaves to the direct part.
constexpr double DIRECT_SHARE = 0.7;
// The atoms may fill as little as this share of the box, as a small droplet does.
constexpr double LEAST_FILL = 0.01;

} // namespace

void KSpaceKaiser::init_dispersion(double tolerance) {
    if (is_partitioned())
        refuse(lmp, "dispersion needs the atoms' types, which verlet/split does not send to the partition of "
                    "the mesh");
    // The pair style mixes its coefficients as it starts, which it does again once it can have the split.
    if (!coulomb.plan && !gewaldflag)
        g_ewald = 1;
    if (!gewaldflag_6)
        g_ewald_6 = 1;
    neighrequest_flag = 0;
    mixing.init();
    neighrequest_flag = 1;
    counts.clear();
    read_mixing();

    const KpmeSettings last_wishes = dispersion.wishes;
    const double whole = dispersion_tolerance(tolerance);
    const double last_direct =
        std::exchange(direct_tolerance, accuracy_real_6 > 0 ? accuracy_real_6 : tolerance);
    const int mesh[3] = {nx_pppm_6, ny_pppm_6, nz_pppm_6};
    pin(dispersion, whole, mixing.shortest_cutoff(), order_6, gridflag_6 ? mesh : nullptr);
    dispersion.wishes.interaction = KPME_INTERACTION_DISPERSION;
    dispersion.wishes.beta = gewaldflag_6 ? g_ewald_6 : 0;
    if (whole == 0 && !dispersion.is_fixed())
        refuse(lmp, "the accuracy must be positive, unless kspace_modify gives gewald/disp and mesh/disp");

    if (direct_tolerance == last_direct && still_suits(dispersion, last_wishes)) {
        g_ewald_6 = dispersion.chosen.beta;
        find_channels();
        log_choice(dispersion, true);
    } else {
        tune_dispersion(Split::CHOOSE);
    }
}

// The script may give the direct part and the mesh accuracies of their own.
double KSpaceKaiser::dispersion_tolerance(double otherwise) const {
    if (accuracy_real_6 <= 0 && accuracy_kspace_6 <= 0)
        return otherwise;
    return std::hypot(accuracy_real_6 > 0 ? accuracy_real_6 : otherwise,
                      accuracy_kspace_6 > 0 ? accuracy_kspace_6 : otherwise);
}

// Says whether the coefficients or the numbers of atoms have changed, as they do under some fixes.
bool KSpaceKaiser::read_mixing() {
    const size_t types = atom->ntypes;
    const std::vector<double> matrix = mixing.matrix(mixflag == GEOMETRIC);
    const std::vector<size_t> now = atoms_by_type(lmp);
    if (now == counts && matrix == c6)
        return false;

    counts = now, c6 = matrix;
    envelope.resize(types);
    check(lmp, kpme_envelope(types, c6.data(), counts.data(), envelope.data()));
    dispersion.totals = {};
    for (size_t type = 0; type < types; type++)
        for (int power = 0; power < 3; power++)
            dispersion.totals[power] +=
                envelope[type] > 0 ? counts[type] * std::pow(envelope[type], power) : 0;
    return true;
}

void KSpaceKaiser::tune_dispersion(Split split) {
    const double *weights = weights_by_atom(envelope.data());
    KpmeSettings asked = dispersion.wishes;
    if (split == Split::KEEP) {
        asked.beta = dispersion.chosen.beta;
    } else if (asked.beta == 0 && direct_tolerance < DIRECT_SHARE * asked.tolerance) {
        // The split comes first if the direct part has an accuracy of its own.
        KpmeSettings first = asked;
        first.tolerance = direct_tolerance / DIRECT_SHARE;
        asked.beta = closest(dispersion, first, flat(atom->x), weights, true).beta;
    }
    const bool may_warn = split == Split::CHOOSE || !needs_another_split(dispersion);
    dispersion.chosen = closest(dispersion, asked, flat(atom->x), weights, may_warn);
    g_ewald_6 = dispersion.chosen.beta;
    make_plan(dispersion, split);
    find_channels();
    log_choice(dispersion);
}

void KSpaceKaiser::find_channels() {
    size_t channels;
    channel_weights.resize(c6.size());
    channel_signs.resize(counts.size());
    const double density = dispersion.totals[0] / (LEAST_FILL * domain->xprd * domain->yprd * domain->zprd);
    check(lmp,
          kpme_channels(dispersion.plan.get(), dispersion.wishes.tolerance, density, counts.size(), c6.data(),
                        counts.data(), channel_weights.data(), channel_signs.data(), &channels));
    channel_signs.resize(channels);
}

void KSpaceKaiser::add_dispersion() {
    if (read_mixing())
        find_channels();
    follow(dispersion, true);
    for (size_t channel = 0; channel < channel_signs.size(); channel++) {
        const double *weights = weights_by_atom(&channel_weights[channel * counts.size()]);
        check(lmp, kpme_set_sign(dispersion.plan.get(), channel_signs[channel]));
        site_forces.assign(slabflag == SLAB_WITHOUT_Z_FORCE ? 3 * atom->nlocal : 0, 0.0);
        double *forces = site_forces.empty() ? flat(atom->f) : site_forces.data();
        tally(1, step(dispersion, flat(atom->x), weights, forces, asked_for()));
        for (size_t i = 0; i < site_forces.size(); i++)
            flat(atom->f)[i] += i % 3 == 2 ? 0 : site_forces[i];
        for (size_t i = 0; i < potentials.size(); i++)
            eatom[i] += 0.5 * weights[i] * potentials[i];
        for (size_t i = 0; i < virials.size(); i++)
            flat(vatom)[i] += virials[i];
    }
    // With an open axis the plan has no mean density, and adds nothing for the pairs beyond the cutoff.
    if (!is_open())
        add_longer_cutoffs();
    follow(dispersion, false);
}

// This energy is inversely proportional to the volume, so each diagonal element of its virial equals it.
void KSpaceKaiser::add_longer_cutoffs() {
    const std::vector<double> by_type = mixing.beyond_shortest(dispersion.chosen.beta, counts);
    if (by_type.empty())
        return;
    const auto vectors = stretched_box();
    const double volume = vectors[0] * vectors[4] * vectors[8];
    KpmeSums sums{};
    for (size_t type = 0; type < by_type.size(); type++)
        sums.energy += counts[type] * by_type[type] / volume;
    for (int axis = 0; axis < 3; axis++)
        sums.virial[axis][axis] = sums.energy;
    tally(1, sums);
    for (int i = 0; i < atom->nlocal; i++) {
        const double share = by_type[atom->type[i] - 1] / volume;
        if (eflag_atom)
            eatom[i] += share;
        for (int axis = 0; axis < 3 && vflag_atom; axis++)
            vatom[i][axis] += share;
    }
}

const double *KSpaceKaiser::weights_by_atom(const double *by_type) {
    atom_weights.resize(atom->nlocal);
    for (int i = 0; i < atom->nlocal; i++)
        atom_weights[i] = by_type[atom->type[i] - 1];
    return atom_weights.data();
}

} // namespace kaiser
