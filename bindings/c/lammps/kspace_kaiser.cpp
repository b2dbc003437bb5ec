// The commands of a script, and the start of a run.

#include "kspace_kaiser.h"

#include <atom.h>
#include <domain.h>
#include <force.h>
#include <pair.h>

#include <cmath>

namespace kaiser {

namespace {

// A hybrid style answers for only one of its parts, so each part is asked.
int powers_asked(const LAMMPS *lmp) {
    if (!lmp->force->pair || !lmp->force->pair->dispersionflag)
        return CHARGES;
    int powers = 0;
    for (Pair *part : pair_parts(lmp))
        powers |= long_powers(*part);
    return powers;
}

} // namespace

KSpaceKaiser::KSpaceKaiser(LAMMPS *owner) : KSpace(owner), sites(owner), mixing(owner), landmarks(owner) {
    pppmflag = group_group_enable = 1;
    order = order_6 = differentiation_flag = UNSET;
    scale = 1;
    g_ewald = g_ewald_6 = 0;
}

void KSpaceKaiser::settings(int count, char **arguments) {
    const std::string usage = "expected kspace_style kaiser ACCURACY [precision single|double] "
                              "[sample yes|no] [decomposition auto|summed|distributed]";
    // pppm/cg may name a charge below which it leaves atoms out. We leave none out.
    const int first = count > 1 && utils::is_double(arguments[1]) ? 2 : 1;
    if (count < 1 || (count - first) % 2 != 0)
        refuse(lmp, usage);
    accuracy_relative = std::fabs(utils::numeric(FLERR, arguments[0], false, lmp));
    for (int i = first; i < count; i += 2) {
        const std::string keyword = arguments[i], value = arguments[i + 1];
        if (keyword == "precision" && (value == "single" || value == "double"))
            given_precision = value == "single" ? KPME_PRECISION_FLOAT : KPME_PRECISION_DOUBLE;
        else if (keyword == "sample" && (value == "yes" || value == "no"))
            use_sample = value == "yes";
        else if (keyword == "decomposition" && value == "auto")
            decomposition = 0;
        else if (keyword == "decomposition" && (value == "summed" || value == "distributed"))
            decomposition = value == "summed" ? KPME_DECOMPOSITION_SUMMED : KPME_DECOMPOSITION_DISTRIBUTED;
        else
            refuse(lmp, usage);
    }
}

void KSpaceKaiser::init() {
    // The pair style decides the split, and where the charges are.
    msmflag = force->pair && force->pair->msmflag;
    tip4pflag = force->pair && force->pair->tip4pflag;
    pppmflag = !msmflag;
    dispersionflag = force->pair && force->pair->dispersionflag;
    const int powers = powers_asked(lmp);
    if (powers & ~(CHARGES | DISPERSION))
        refuse(lmp, "the pair style has a long range that is neither that of charges nor dispersion");
    if (powers & CHARGES && !atom->q_flag)
        refuse(lmp, "the atom style has no charges");
    if (!(powers & CHARGES) && atom->q_flag)
        warn(lmp, "leaves out the long range of the charges, since the pair style does not ask for it");
    group_group_enable = powers == CHARGES;
    refuse_what_is_unsupported();
    sites.init();
    // A fix that changed it sets it again, if it still exists.
    scale = 1;
    scalar_pressure_flag = 0;
    if (fftbench)
        warn(lmp, "ignores fftbench, since its transforms are fused with the rest of the solve");
    fftbench = 0;

    two_charge();
    qqrd2e = force->qqrd2e;
    natoms_original = atom->natoms;
    accuracy = accuracy_absolute >= 0 ? accuracy_absolute : accuracy_relative * two_charge_force;
    if (powers & CHARGES)
        qsum_qsq();

    // Settings last from one run to the next, unless they were tuned on another frame or missed the accuracy.
    const bool is_handed_over = hand_over(powers);
    const bool starts_afresh =
        is_handed_over || has_fallen_short || is_partitioned() || landmarks.have_moved();
    if (starts_afresh || !(powers & CHARGES))
        coulomb.plan.reset();
    if (starts_afresh || !(powers & DISPERSION))
        dispersion.plan.reset();
    if (!is_handed_over)
        init_meshes(powers);
    if (starts_afresh)
        landmarks.remember();
}

void KSpaceKaiser::init_meshes(int powers) {
    // The errors of the two add in squares, unless the script gives dispersion an accuracy of its own.
    const bool is_shared = powers == (CHARGES | DISPERSION) && accuracy_real_6 <= 0 && accuracy_kspace_6 <= 0;
    const double tolerance = is_shared ? accuracy / std::sqrt(2) : accuracy;
    is_running = has_fallen_short = false;
    if (powers & CHARGES)
        init_charges(tolerance);
    if (powers & DISPERSION)
        init_dispersion(tolerance);
    is_running = true;
}

void KSpaceKaiser::refuse_what_is_unsupported() {
    // A value of `Domain::boundary`.
    constexpr int FIXED = 1;
    if (domain->dimension != 3 || !domain->xperiodic || !domain->yperiodic)
        refuse(lmp, "the box must have three dimensions, and be periodic in x and y");
    const bool has_walls = domain->boundary[2][0] == FIXED && domain->boundary[2][1] == FIXED;
    if (slabflag ? !has_walls : !domain->zperiodic)
        refuse(lmp, "the boundary in z must be p, or else f with kspace_modify slab");
    if (slabflag > EW2D)
        refuse(lmp, "this kind of kspace_modify slab is not supported");
    pair_check();

    // The run style checks this too, but before we know that the pair style is one for TIP4P.
    if (tip4pflag && is_partitioned())
        refuse(lmp, "run_style verlet/split cannot be used with TIP4P");
    // These say that they suit PPPM, but read a polynomial that only kspace_style esp supplies.
    if (force->pair_match("coul/esp", 0, 1))
        refuse(lmp,
               "the pair styles */coul/esp need kspace_style esp. For our prolate split, take */coul/msm");
    if (msmflag && has_pairs_on_device())
        refuse(lmp, "an accelerated MSM pair style has no room for the prolate split. Take */coul/long");
}

void KSpaceKaiser::setup() {
    for (const Mesh *mesh : {&coulomb, &dispersion})
        if (mesh->plan)
            check(lmp, kpme_set_cell(mesh->plan.get(), cell(*mesh).data()));
}

} // namespace kaiser
