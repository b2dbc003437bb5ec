// The sum itself.

#include "kspace_kaiser.h"

#include <atom.h>

namespace kaiser {

void KSpaceKaiser::compute(int energy_flags, int virial_flags) {
    ev_init(energy_flags, virial_flags);
    // The pair style has done our work.
    if (!coulomb.plan && !dispersion.plan)
        return;
    const NetForce net_force(lmp, is_minimising(lmp));
    if (coulomb.plan)
        add_charges();
    if (dispersion.plan)
        add_dispersion();
    net_force.cancel();
}

KSpaceKaiser::Wanted KSpaceKaiser::asked_for() const {
    return {eflag_global || vflag_global, eflag_atom != 0, vflag_atom != 0};
}

void KSpaceKaiser::add_charges() {
    sites.locate();
    follow(coulomb, true);

    const int count = atom->nlocal;
    const bool forces_are_final = scale == 1 && !tip4pflag && slabflag != SLAB_WITHOUT_Z_FORCE;
    site_forces.assign(forces_are_final ? 0 : 3 * count, 0.0);
    const KpmeSums sums =
        evaluate(atom->q, forces_are_final ? flat(atom->f) : site_forces.data(), asked_for());
    sites.add(scale, site_forces, 3, flat(atom->f));
    for (size_t i = 0; i < potentials.size(); i++)
        potentials[i] *= 0.5 * atom->q[i];
    sites.add(scale, potentials, 1, eatom);
    sites.add(scale, virials, 6, vflag_atom ? flat(vatom) : nullptr);
    tally(scale, sums);

    check(lmp, kpme_totals(coulomb.plan.get(), coulomb.totals.data()));
    follow(coulomb, false);
}

// LAMMPS expects the sums of the whole system on every rank, which is what each has.
void KSpaceKaiser::tally(double factor, const KpmeSums &sums) {
    if (eflag_global)
        energy += factor * sums.energy;
    if (vflag_global)
        add_tensor(factor, sums.virial, virial);
}

// Adds to the forces, and sets the potentials and virials.
KpmeSums KSpaceKaiser::step(const Mesh &mesh, const double *positions, const double *weights, double *forces,
                            Wanted wanted) {
    const int count = atom->nlocal;
    KpmeSums sums{};
    sums.size = sizeof sums;
    check(lmp,
          kpme_compute(mesh.plan.get(), count, positions, weights, forces, wanted.sums ? &sums : nullptr));
    potentials.assign(wanted.potentials ? count : 0, 0.0);
    virials.assign(wanted.virials ? 6 * count : 0, 0.0);
    if (wanted.potentials)
        check(lmp, kpme_gather_potentials(mesh.plan.get(), count, potentials.data()));
    if (wanted.virials)
        check(lmp, kpme_gather_virials(mesh.plan.get(), count, virials.data()));
    return sums;
}

// The same for charges on the sites, with any slab.
KpmeSums KSpaceKaiser::evaluate(const double *charges, double *forces, Wanted wanted) {
    KpmeSums sums = step(coulomb, sites.positions(), charges, forces, wanted);
    if (slabflag == SLAB && !is_open())
        add_slab(charges, forces, wanted, sums);
    if (slabflag == SLAB_WITHOUT_Z_FORCE)
        for (int i = 0; i < atom->nlocal; i++)
            forces[3 * i + 2] = 0;
    return sums;
}

} // namespace kaiser
