// The sum itself.

#include "kspace_kaiser.h"

#include <atom.h>

using namespace LAMMPS_NS;

void KSpaceKaiser::compute(int energy_flags, int virial_flags) {
    ev_init(energy_flags, virial_flags);
    if (coulomb.plan)
        add_charges();
    if (dispersion.plan)
        add_dispersion();
}

KSpaceKaiser::Wanted KSpaceKaiser::asked_for() const {
    return {eflag_global || vflag_global, eflag_atom != 0, vflag_atom != 0};
}

void KSpaceKaiser::add_charges() {
    sites.locate();
    follow(true);

    const int count = atom->nlocal;
    const bool forces_are_final = scale == 1 && !tip4pflag && slabflag != SLAB_WITHOUT_Z_FORCE;
    site_forces.assign(forces_are_final ? 0 : 3 * count, 0.0);
    const KpmeSums sums = evaluate(atom->q, forces_are_final ? flat(atom->f) : site_forces.data(), asked_for());
    sites.add(scale, site_forces, 3, flat(atom->f));
    for (size_t i = 0; i < potentials.size(); i++)
        potentials[i] *= 0.5 * atom->q[i];
    sites.add(scale, potentials, 1, eatom);
    sites.add(scale, virials, 6, vflag_atom ? flat(vatom) : nullptr);
    tally(scale, sums);

    check(kpme_totals(coulomb.plan.get(), coulomb.totals.data()));
    follow(false);
}

// LAMMPS expects the sums of the whole system on every rank, which is what each has.
void KSpaceKaiser::tally(double factor, const KpmeSums &sums) {
    constexpr int elements[6][2] = {{0, 0}, {1, 1}, {2, 2}, {0, 1}, {0, 2}, {1, 2}};
    if (eflag_global)
        energy += factor * sums.energy;
    if (vflag_global)
        for (int i = 0; i < 6; i++)
            virial[i] += factor * sums.virial[elements[i][0]][elements[i][1]];
}

// Adds to the forces, and sets the potentials and virials.
KpmeSums KSpaceKaiser::step(const Mesh &mesh, const double *positions, const double *weights, double *forces,
                            Wanted wanted) {
    const int count = atom->nlocal;
    KpmeSums sums{};
    sums.size = sizeof sums;
    check(kpme_compute(mesh.plan.get(), count, positions, weights, forces, wanted.sums ? &sums : nullptr));
    potentials.assign(wanted.potentials ? count : 0, 0.0);
    virials.assign(wanted.virials ? 6 * count : 0, 0.0);
    if (wanted.potentials)
        check(kpme_gather_potentials(mesh.plan.get(), count, potentials.data()));
    if (wanted.virials)
        check(kpme_gather_virials(mesh.plan.get(), count, virials.data()));
    return sums;
}

// The same for charges on the sites, with any slab.
KpmeSums KSpaceKaiser::evaluate(const double *charges, double *forces, Wanted wanted) {
    KpmeSums sums = step(coulomb, sites.positions(), charges, forces, wanted);
    if (slabflag == SLAB)
        add_slab(charges, forces, wanted, sums);
    if (slabflag == SLAB_WITHOUT_Z_FORCE)
        for (int i = 0; i < atom->nlocal; i++)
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
    check(kpme_slab_for_plan(coulomb.plan.get(), moments, count, sites.positions(), charges, forces,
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
