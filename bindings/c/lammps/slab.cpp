// A system that does not repeat along z.

#include "kspace_kaiser.h"

#include <atom.h>
#include <domain.h>
#include <neighbor.h>

namespace kaiser {

// `kspace_modify slab auto` leaves a factor of 1, which no script can give as a number.
bool KSpaceKaiser::is_open() const {
    return slabflag == EW2D || (slabflag == SLAB && slab_volfactor == 1);
}

std::array<double, 9> KSpaceKaiser::cell(const Mesh &mesh) const {
    if (!is_open())
        return stretched_box();
    // Atoms may stray from the box until LAMMPS next builds its lists. It expects half a skin on either side,
    // and this allows twice that.
    const double spans[3] = {0, 0, domain->zprd + 2 * neighbor->skin};
    std::array<double, 9> padded;
    check(lmp, kpme_padded_cell(&mesh.wishes, cell_of(lmp).data(), spans, padded.data()));
    return padded;
}

void KSpaceKaiser::add_slab(const double *charges, double *forces, Wanted wanted, KpmeSums &sums) {
    const int count = atom->nlocal;
    double moments[10];
    check(lmp, kpme_moments(count, sites.positions(), charges, moments));
    MPI_Allreduce(MPI_IN_PLACE, moments, 10, MPI_DOUBLE, MPI_SUM, world);
    KpmeSums slab{};
    slab.size = sizeof slab;
    std::vector<double> own(wanted.potentials || wanted.virials ? count : 0);
    check(lmp, kpme_slab_for_plan(coulomb.plan.get(), moments, count, sites.positions(), charges, forces,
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

} // namespace kaiser
