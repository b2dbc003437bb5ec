// The sum itself.

#include "kspace_kaiser.h"

#include <atom.h>

using namespace LAMMPS_NS;

void KSpaceKaiser::compute(int energy_flags, int virial_flags) {
    ev_init(energy_flags, virial_flags);
    sites.locate();
    follow(true);

    const int count = atom->nlocal;
    const bool forces_are_final = scale == 1 && !tip4pflag && slabflag != SLAB_WITHOUT_Z_FORCE;
    site_forces.assign(forces_are_final ? 0 : 3 * count, 0.0);
    const KpmeSums sums = evaluate(atom->q, forces_are_final ? flat(atom->f) : site_forces.data(),
                                   {eflag_global || vflag_global, eflag_atom != 0, vflag_atom != 0});
    sites.add(scale, site_forces, 3, flat(atom->f));
    for (size_t i = 0; i < potentials.size(); i++)
        potentials[i] *= 0.5 * atom->q[i];
    sites.add(scale, potentials, 1, eatom);
    sites.add(scale, virials, 6, vflag_atom ? flat(vatom) : nullptr);

    // LAMMPS expects the sums of the whole system on every rank, which is what each has.
    constexpr int elements[6][2] = {{0, 0}, {1, 1}, {2, 2}, {0, 1}, {0, 2}, {1, 2}};
    if (eflag_global)
        energy += scale * sums.energy;
    if (vflag_global)
        for (int i = 0; i < 6; i++)
            virial[i] += scale * sums.virial[elements[i][0]][elements[i][1]];

    check(kpme_totals(plan.get(), totals.data()));
    follow(false);
}

// Adds to the forces on the sites, and sets the potentials and virials.
KpmeSums KSpaceKaiser::evaluate(const double *charges, double *forces, Wanted wanted) {
    const int count = atom->nlocal;
    KpmeSums sums{};
    sums.size = sizeof sums;
    check(kpme_compute(plan.get(), count, sites.positions(), charges, forces, wanted.sums ? &sums : nullptr));
    potentials.assign(wanted.potentials ? count : 0, 0.0);
    virials.assign(wanted.virials ? 6 * count : 0, 0.0);
    if (wanted.potentials)
        check(kpme_gather_potentials(plan.get(), count, potentials.data()));
    if (wanted.virials)
        check(kpme_gather_virials(plan.get(), count, virials.data()));

    if (slabflag == SLAB)
        add_slab(charges, forces, wanted, sums);
    if (slabflag == SLAB_WITHOUT_Z_FORCE)
        for (int i = 0; i < count; i++)
            forces[3 * i + 2] = 0;
    return sums;
}

void KSpaceKaiser::add_slab(const double *charges, double *forces, Wanted wanted, KpmeSums &sums) {
    const int count = atom->nlocal;
    double moments[10];
    check(kpme_moments(count, sites.positions(), charges, moments));
    MPI_Allreduce(MPI_IN_PLACE, moments, 10, MPI_DOUBLE, MPI_SUM, world);
    KpmeSums slab{};
    slab.size = sizeof slab;
    std::vector<double> own(wanted.potentials || wanted.virials ? count : 0);
    check(kpme_slab_for_plan(plan.get(), moments, count, sites.positions(), charges, forces,
                             own.empty() ? nullptr : own.data(), &slab));

    sums.energy += slab.energy;
    for (int axis = 0; axis < 3; axis++)
        sums.virial[axis][axis] += slab.virial[axis][axis];
    for (size_t i = 0; i < potentials.size(); i++)
        potentials[i] += own[i];
    // Each site's energy falls with the area, and grows with the height.
    for (size_t i = 0; i < virials.size() / 6; i++)
        for (int axis = 0; axis < 3; axis++)
            virials[6 * i + axis] += (axis < 2 ? 0.5 : -0.5) * charges[i] * own[i];
}
