// Tuning for the charges, at the start of a run and during it. The library's watch decides when to tune again.

#include "kspace_kaiser.h"

#include <atom.h>
#include <domain.h>
#include <force.h>
#include <pair.h>
#include <universe.h>
#include <update.h>

using namespace LAMMPS_NS;

void KSpaceKaiser::init_charges(double tolerance) {
    qsum_qsq();
    coulomb.totals = {static_cast<double>(atom->natoms), qsum, qsqsum};
    read_pins(tolerance);
    // There are no ghost atoms yet, so the oxygens stand in for the sites of TIP4P.
    tune(Split::CHOOSE, flat(atom->x));
    first_g_ewald = g_ewald;
}

void KSpaceKaiser::read_pins(double tolerance) {
    if (order != announced_order)
        pinned_order = order;
    const int mesh[3] = {nx_pppm, ny_pppm, nz_pppm};
    pin(coulomb, tolerance, "cut_coul", pinned_order, gridflag ? mesh : nullptr);
    coulomb.wishes.coulomb_constant = qqrd2e;
    coulomb.wishes.split = msmflag ? KPME_SPLIT_PROLATE : KPME_SPLIT_GAUSSIAN;
    if (g_ewald != announced_g_ewald)
        pinned_g_ewald = g_ewald;
    if (gewaldflag && msmflag)
        warn("ignores gewald, since an MSM pair style has the prolate split");
    else if (gewaldflag)
        coulomb.wishes.beta = pinned_g_ewald;
    if (tolerance == 0 && !coulomb.is_fixed())
        refuse("the accuracy must be positive, unless kspace_modify gives gewald and mesh");
}

void KSpaceKaiser::tune(Split split, const double *positions) {
    KpmeSettings asked = coulomb.wishes;
    if (split == Split::KEEP)
        asked.beta = coulomb.chosen.beta, asked.bandwidth = coulomb.chosen.bandwidth;
    asked = closest(coulomb, asked, positions, atom->q, split == Split::CHOOSE || !needs_another_split());
    // Under verlet/split, one partition computes the pairs and the other the mesh. Each has tuned on its own, but
    // they must use the same split.
    if (split == Split::CHOOSE && is_partitioned()) {
        double shared[2] = {asked.beta, asked.bandwidth};
        MPI_Bcast(shared, 2, MPI_DOUBLE, 0, universe->uworld);
        asked = coulomb.wishes, asked.beta = shared[0], asked.bandwidth = shared[1];
        asked = closest(coulomb, asked, positions, atom->q, true);
    }
    coulomb.chosen = asked;
    make_plan(coulomb);
    nx_pppm = asked.mesh[0], ny_pppm = asked.mesh[1], nz_pppm = asked.mesh[2];
    if (split == Split::CHOOSE) {
        split_watch = new_watch(coulomb);
        announce_split();
    }
    log_choice(coulomb);
}

// Tunes again if the box or the charges require it. It is called before and after our part of each step. The pair
// style has already used the split by then, so the mesh can change before our part, but the split only after it.
void KSpaceKaiser::follow(bool is_before_step) {
    const bool split_is_due = needs_another_split();
    if (split_is_due && !is_before_step) {
        tune(Split::CHOOSE, sites.positions());
        renew_pair_style();
        return;
    }
    // A new split brings a new mesh anyway, so until then only a change of the box justifies one. Totals of zero
    // make the watch ignore the charges.
    const double none[3] = {};
    if (holds(coulomb, split_is_due ? none : coulomb.totals.data()))
        return;
    tune(Split::KEEP, sites.positions());
    warn_if_pins_fall_short(coulomb);
}

bool KSpaceKaiser::is_partitioned() const {
    return utils::strmatch(update->integrate_style, "^verlet/split");
}

bool KSpaceKaiser::needs_another_split() const {
    // In these cases the pair style keeps a copy of the split that we cannot update, on another partition or a GPU.
    const bool is_out_of_reach = is_partitioned() || lmp->kokkos ||
                                 utils::strmatch(force->pair_style, "/gpu$") ||
                                 utils::strmatch(force->pair_style, "/intel$");
    if (coulomb.wishes.beta != 0 || is_out_of_reach)
        return false;
    int32_t split_holds;
    check(kpme_watch_split_holds(split_watch.get(), coulomb.plan.get(), coulomb.totals.data(), &split_holds));
    return !split_holds;
}
