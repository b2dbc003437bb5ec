// The settings for the charges.

#include "kspace_kaiser.h"

#include <atom.h>
#include <force.h>
#include <pair.h>
#include <universe.h>

namespace kaiser {

void KSpaceKaiser::init_charges(double tolerance) {
    coulomb.totals = {static_cast<double>(atom->natoms), qsum, qsqsum};
    const KpmeSettings last_wishes = coulomb.wishes;
    read_pins(tolerance);
    if (still_suits(coulomb, last_wishes)) {
        announce_split();
        log_choice(coulomb, true);
    } else {
        // There are no ghost atoms yet, so the oxygens stand in for the sites of TIP4P.
        tune_charges(Split::CHOOSE, flat(atom->x));
    }
    first_g_ewald = g_ewald;
}

void KSpaceKaiser::read_pins(double tolerance) {
    if (order != announced_order)
        pinned_order = order;
    const int mesh[3] = {nx_pppm, ny_pppm, nz_pppm};
    int dimensions;
    const auto *cutoff = static_cast<const double *>(force->pair->extract("cut_coul", dimensions));
    if (!cutoff)
        refuse(lmp, "the pair style has no cutoff cut_coul");
    pin(coulomb, tolerance, *cutoff, pinned_order, gridflag ? mesh : nullptr);
    coulomb.wishes.coulomb_constant = qqrd2e;
    coulomb.wishes.split = msmflag ? KPME_SPLIT_PROLATE : KPME_SPLIT_GAUSSIAN;
    if (g_ewald != announced_g_ewald)
        pinned_g_ewald = g_ewald;
    if (gewaldflag && msmflag)
        warn(lmp, "ignores gewald, since an MSM pair style has the prolate split");
    else if (gewaldflag)
        coulomb.wishes.beta = pinned_g_ewald;
    if (tolerance == 0 && !coulomb.is_fixed())
        refuse(lmp, "the accuracy must be positive, unless kspace_modify gives gewald and mesh");
}

void KSpaceKaiser::tune_charges(Split split, const double *positions) {
    KpmeSettings asked = coulomb.wishes;
    if (split == Split::KEEP)
        asked.beta = coulomb.chosen.beta, asked.bandwidth = coulomb.chosen.bandwidth;
    asked =
        closest(coulomb, asked, positions, atom->q, split == Split::CHOOSE || !needs_another_split(coulomb));
    // Under verlet/split, one partition computes the pairs and the other the mesh. Each has tuned on its own,
    // but they must use the same split.
    if (split == Split::CHOOSE && is_partitioned()) {
        double shared[2] = {asked.beta, asked.bandwidth};
        MPI_Bcast(shared, 2, MPI_DOUBLE, 0, universe->uworld);
        asked = coulomb.wishes, asked.beta = shared[0], asked.bandwidth = shared[1];
        asked = closest(coulomb, asked, positions, atom->q, true);
    }
    coulomb.chosen = asked;
    make_plan(coulomb, split);
    nx_pppm = asked.mesh[0], ny_pppm = asked.mesh[1], nz_pppm = asked.mesh[2];
    if (split == Split::CHOOSE)
        announce_split();
    log_choice(coulomb);
}

} // namespace kaiser
