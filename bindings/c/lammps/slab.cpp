// A system that does not repeat along z.

#include "kspace_kaiser.h"

#include <atom.h>
#include <domain.h>
#include <force.h>

#include <algorithm>
#include <cmath>

namespace kaiser {

namespace {

// The share of the tolerance that the images across the vacuum may take.
constexpr double IMAGES_SHARE = 0.1;

} // namespace

// `kspace_modify slab auto` leaves a factor of 1, which no script can give as a number.
bool KSpaceKaiser::must_choose_vacuum() const {
    return slabflag == SLAB && (slab_volfactor == 1 || slab_volfactor == chosen_volfactor);
}

// The correction removes the images' mean field. What remains is led by the longest waves of charge along the
// slab, whose fields fall as exp(-2π gap / wavelength). At worst, all charges are in phase with them.
void KSpaceKaiser::choose_vacuum(double tolerance) {
    if (tolerance == 0)
        refuse(lmp, "kspace_modify slab auto needs a positive accuracy");
    const double force_at_contact = 8 * M_PI * qqrd2e * qsqsum / (domain->xprd * domain->yprd);
    const double decays = std::log(std::max(1.0, force_at_contact / (IMAGES_SHARE * tolerance)));
    const double gap = decays * std::max(domain->xprd, domain->yprd) / (2 * M_PI);
    // The pair style sees no images along z, so none may come within its cutoff.
    slab_volfactor = chosen_volfactor = 1 + std::max(gap, coulomb.wishes.cutoff) / domain->zprd;
    say(lmp, "takes a slab factor of " + std::to_string(slab_volfactor));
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
