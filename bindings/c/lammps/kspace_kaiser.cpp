// The commands of a script, and what is said back to it.

#include "kspace_kaiser.h"

#include <atom.h>
#include <comm.h>
#include <domain.h>
#include <error.h>
#include <force.h>
#include <pair.h>

#include <cmath>
#include <cstdio>

using namespace LAMMPS_NS;

namespace {

// A pair style has a bit for each power of 1/r whose long range it leaves to us.
constexpr int CHARGES = 1 << 1, DISPERSION = 1 << 6;

int powers_of(Pair &pair) {
    int dimensions;
    if (const void *given = pair.dispersionflag ? pair.extract("ewald_order", dimensions) : nullptr)
        return *static_cast<const int *>(given);
    return pair.pppmflag || pair.msmflag ? CHARGES : 0;
}

// A hybrid style answers for only one of its parts, so each part is asked.
int powers_asked(Force &force) {
    if (!force.pair || !force.pair->dispersionflag)
        return CHARGES;
    int powers = powers_of(*force.pair);
    // This matches any name but that of a hybrid. Past the last part, it gives none, or the only one again.
    const Pair *last = nullptr;
    Pair *part;
    for (int number = 1; (part = force.pair_match("^[^h]", 0, number)) && part != last; number++, last = part)
        powers |= powers_of(*part);
    return powers;
}

} // namespace

KSpaceKaiser::KSpaceKaiser(LAMMPS *owner) : KSpace(owner), sites(owner) {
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
        refuse(usage);
    accuracy_relative = std::fabs(utils::numeric(FLERR, arguments[0], false, lmp));
    for (int i = first; i < count; i += 2) {
        const std::string keyword = arguments[i], value = arguments[i + 1];
        if (keyword == "precision" && (value == "single" || value == "double"))
            precision = value == "single" ? KPME_PRECISION_FLOAT : KPME_PRECISION_DOUBLE;
        else if (keyword == "sample" && (value == "yes" || value == "no"))
            use_sample = value == "yes";
        else if (keyword == "decomposition" && value == "auto")
            decomposition = 0;
        else if (keyword == "decomposition" && (value == "summed" || value == "distributed"))
            decomposition = value == "summed" ? KPME_DECOMPOSITION_SUMMED : KPME_DECOMPOSITION_DISTRIBUTED;
        else
            refuse(usage);
    }
}

void KSpaceKaiser::init() {
    // The pair style decides the split, and where the charges are.
    msmflag = force->pair && force->pair->msmflag;
    tip4pflag = force->pair && force->pair->tip4pflag;
    pppmflag = !msmflag;
    dispersionflag = force->pair && force->pair->dispersionflag;
    const int powers = powers_asked(*force);
    if (powers & ~(CHARGES | DISPERSION))
        refuse("the pair style has a long range that is neither that of charges nor dispersion");
    if (powers & CHARGES && !atom->q_flag)
        refuse("the atom style has no charges");
    if (!(powers & CHARGES) && atom->q_flag)
        warn("leaves out the long range of the charges, since the pair style does not ask for it");
    group_group_enable = powers == CHARGES;
    refuse_what_is_unsupported();
    sites.init();
    // A fix that changed it sets it again, if it still exists.
    scale = 1;
    scalar_pressure_flag = 0;
    if (fftbench)
        warn("ignores fftbench, since its transforms are fused with the rest of the solve");
    fftbench = 0;

    two_charge();
    qqrd2e = force->qqrd2e;
    natoms_original = atom->natoms;
    accuracy = accuracy_absolute >= 0 ? accuracy_absolute : accuracy_relative * two_charge_force;

    // The errors of the two add in squares, unless the script gives dispersion an accuracy of its own.
    const bool is_shared = powers == (CHARGES | DISPERSION) && accuracy_real_6 <= 0 && accuracy_kspace_6 <= 0;
    const double tolerance = is_shared ? accuracy / std::sqrt(2) : accuracy;
    is_running = has_fallen_short = false;
    coulomb.plan.reset();
    dispersion.plan.reset();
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
        refuse("the box must have three dimensions, and be periodic in x and y");
    const bool has_walls = domain->boundary[2][0] == FIXED && domain->boundary[2][1] == FIXED;
    if (slabflag ? !has_walls : !domain->zperiodic)
        refuse("the boundary in z must be p, or else f with kspace_modify slab");
    pair_check();
}

void KSpaceKaiser::setup() {
    for (const Mesh *mesh : {&coulomb, &dispersion})
        if (mesh->plan)
            check(kpme_set_cell(mesh->plan.get(), cell().data()));
}

std::array<double, 9> KSpaceKaiser::cell() const {
    const Domain &box = *domain;
    // A box that was once triclinic may keep its tilts in these fields.
    const double tilted = box.triclinic;
    const double height = box.zprd * (slabflag ? slab_volfactor : 1);
    return {box.xprd, 0, 0, tilted * box.xy, box.yprd, 0, tilted * box.xz, tilted * box.yz, height};
}

// A call fails on all ranks or on none. The first that knows the cause tells the others.
void KSpaceKaiser::check(KpmeStatus status) const {
    if (status == KPME_OK)
        return;
    int teller = status == KPME_OTHER_RANK ? comm->nprocs - 1 : comm->me;
    char message[512];
    std::snprintf(message, sizeof message, "%s", kpme_last_error());
    MPI_Allreduce(MPI_IN_PLACE, &teller, 1, MPI_INT, MPI_MIN, world);
    MPI_Bcast(message, sizeof message, MPI_CHAR, teller, world);
    refuse(message);
}

void KSpaceKaiser::warn(const std::string &message) const {
    const std::string text = "kaiser-pme " + message;
    if (comm->me == 0)
        error->warning(FLERR, text);
}

// For what every rank finds alike.
void KSpaceKaiser::refuse(const std::string &reason) const {
    const std::string message = "kaiser-pme: " + reason;
    error->all(FLERR, message);
}
