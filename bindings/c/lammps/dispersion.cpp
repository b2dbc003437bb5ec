// The long range of dispersion, for the pair styles lj/long/* and buck/long/*. Their split is the Gaussian.

#include "kspace_kaiser.h"

#include <atom.h>
#include <domain.h>
#include <force.h>
#include <pair.h>

#include <algorithm>
#include <cmath>

using namespace LAMMPS_NS;

namespace {

// The value of `mixflag` after kspace_modify mix/disp geom.
constexpr int GEOMETRIC = 1;
// The most of a tolerance that the tuner leaves to the direct part.
constexpr double DIRECT_SHARE = 0.7;
// The atoms may fill as little as this share of the box, as a small droplet does.
constexpr double LEAST_FILL = 0.01;

} // namespace

void KSpaceKaiser::init_dispersion(double tolerance) {
    if (is_partitioned())
        refuse("dispersion needs the atoms' types, which verlet/split does not send to the partition of the mesh");
    // The pair style mixes its coefficients as it starts, which it does again once it can have the split.
    if (!coulomb.plan && !gewaldflag)
        g_ewald = 1;
    if (!gewaldflag_6)
        g_ewald_6 = 1;
    neighrequest_flag = 0;
    force->pair->init();
    neighrequest_flag = 1;
    counts.clear();
    read_mixing();

    const bool has_parts = accuracy_real_6 > 0 || accuracy_kspace_6 > 0;
    const double real = accuracy_real_6 > 0 ? accuracy_real_6 : tolerance;
    const double whole = has_parts ? std::hypot(real, accuracy_kspace_6 > 0 ? accuracy_kspace_6 : tolerance) : tolerance;
    const int mesh[3] = {nx_pppm_6, ny_pppm_6, nz_pppm_6};
    pin(dispersion, whole, "cut_LJ", order_6, gridflag_6 ? mesh : nullptr);
    dispersion.wishes.interaction = KPME_INTERACTION_DISPERSION;
    dispersion.wishes.beta = gewaldflag_6 ? g_ewald_6 : 0;
    if (whole == 0 && !dispersion.is_fixed())
        refuse("the accuracy must be positive, unless kspace_modify gives gewald/disp and mesh/disp");

    // The split comes first if the direct part has an accuracy of its own.
    KpmeSettings asked = dispersion.wishes;
    if (!gewaldflag_6 && real < DIRECT_SHARE * whole) {
        KpmeSettings first = asked;
        first.tolerance = real / DIRECT_SHARE;
        asked.beta = closest(dispersion, first, flat(atom->x), weights_by_atom(envelope.data()), true).beta;
    }
    tune_dispersion(asked);
    g_ewald_6 = dispersion.chosen.beta;
}

// Says whether the coefficients or the numbers of atoms have changed, as they do under some fixes.
bool KSpaceKaiser::read_mixing() {
    int dimensions;
    const auto *const *given = static_cast<double **>(force->pair->extract("B", dimensions));
    if (!given)
        refuse("the pair style has no coefficients of dispersion");
    // Under a hybrid style, it has set nothing for the types that it does not serve.
    const Pair *owner = force->pair;
    for (const char *name : {"^lj/long", "^buck/long"})
        if (const Pair *found = force->pair_match(name, 0))
            owner = found;
    const auto entry = [&](size_t a, size_t b) {
        if (!owner->setflag[a][a] || !owner->setflag[b][b])
            return 0.0;
        return mixflag == GEOMETRIC ? std::sqrt(given[a][a] * given[b][b]) : given[std::min(a, b)][std::max(a, b)];
    };
    const size_t types = atom->ntypes;
    std::vector<double> matrix, atoms(types);
    for (size_t a = 1; a <= types; a++)
        for (size_t b = 1; b <= types; b++)
            matrix.push_back(entry(a, b));
    for (int i = 0; i < atom->nlocal; i++)
        atoms[atom->type[i] - 1]++;
    MPI_Allreduce(MPI_IN_PLACE, atoms.data(), types, MPI_DOUBLE, MPI_SUM, world);
    const std::vector<size_t> now(atoms.begin(), atoms.end());
    if (now == counts && matrix == c6)
        return false;

    counts = now, c6 = matrix;
    envelope.resize(types);
    check(kpme_envelope(types, c6.data(), counts.data(), envelope.data()));
    dispersion.totals = {};
    for (size_t type = 0; type < types; type++)
        for (int power = 0; power < 3; power++)
            dispersion.totals[power] += envelope[type] > 0 ? atoms[type] * std::pow(envelope[type], power) : 0;
    return true;
}

void KSpaceKaiser::tune_dispersion(KpmeSettings asked) {
    dispersion.chosen = closest(dispersion, asked, flat(atom->x), weights_by_atom(envelope.data()), true);
    make_plan(dispersion);
    find_channels();
    log_choice(dispersion);
}

void KSpaceKaiser::find_channels() {
    size_t channels;
    channel_weights.resize(c6.size());
    channel_signs.resize(counts.size());
    const double density = dispersion.totals[0] / (LEAST_FILL * domain->xprd * domain->yprd * domain->zprd);
    check(kpme_channels(dispersion.plan.get(), dispersion.wishes.tolerance, density, counts.size(), c6.data(),
                        counts.data(), channel_weights.data(), channel_signs.data(), &channels));
    channel_signs.resize(channels);
}

void KSpaceKaiser::add_dispersion() {
    if (read_mixing())
        find_channels();
    // The pair style keeps its split through a run.
    if (!holds(dispersion, dispersion.totals.data())) {
        KpmeSettings asked = dispersion.wishes;
        asked.beta = dispersion.chosen.beta;
        tune_dispersion(asked);
        warn_if_pins_fall_short(dispersion);
    }
    for (size_t channel = 0; channel < channel_signs.size(); channel++) {
        const double *weights = weights_by_atom(&channel_weights[channel * counts.size()]);
        check(kpme_set_sign(dispersion.plan.get(), channel_signs[channel]));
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
}

const double *KSpaceKaiser::weights_by_atom(const double *by_type) {
    atom_weights.resize(atom->nlocal);
    for (int i = 0; i < atom->nlocal; i++)
        atom_weights[i] = by_type[atom->type[i] - 1];
    return atom_weights.data();
}
