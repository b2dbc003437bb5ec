#include "kspace_kaiser.h"

#include <atom.h>
#include <comm.h>
#include <domain.h>
#include <error.h>
#include <force.h>
#include <pair.h>

#include <algorithm>
#include <climits>
#include <cmath>
#include <numeric>
#include <sstream>

using namespace LAMMPS_NS;

namespace {

// Values of `order` and `differentiation_flag` that kspace_modify never sets.
constexpr int UNSET = -1;

// Values of `Domain::boundary` and of `slabflag`.
constexpr int FIXED = 1, SLAB_WITHOUT_Z_FORCE = 2;

// The start of an array of triples, which is not allocated on a rank that never had an atom.
double *flat(double **triples) {
    return triples ? triples[0] : nullptr;
}

// On rank 0, the values of all ranks.
std::vector<double> gathered(const double *values, int count, MPI_Comm world) {
    int rank, ranks;
    MPI_Comm_rank(world, &rank);
    MPI_Comm_size(world, &ranks);
    std::vector<int> counts(ranks), starts(ranks + 1);
    MPI_Gather(&count, 1, MPI_INT, counts.data(), 1, MPI_INT, 0, world);
    std::partial_sum(counts.begin(), counts.end(), starts.begin() + 1);
    std::vector<double> all(starts.back());
    MPI_Gatherv(values, count, MPI_DOUBLE, all.data(), counts.data(), starts.data(), MPI_DOUBLE, 0, world);
    return all;
}

} // namespace

KSpaceKaiser::KSpaceKaiser(LAMMPS *owner) : KSpace(owner) {
    // Pair styles that suit PPPM suit us: the split is the same.
    pppmflag = 1;
    order = differentiation_flag = UNSET;
    scale = 1;
}

void KSpaceKaiser::settings(int count, char **arguments) {
    const std::string usage =
        "expected kspace_style kaiser ACCURACY [precision single|double] [sample yes|no]";
    if (count % 2 == 0)
        refuse(usage);
    accuracy_relative = std::fabs(utils::numeric(FLERR, arguments[0], false, lmp));
    for (int i = 1; i < count; i += 2) {
        const std::string keyword = arguments[i], value = arguments[i + 1];
        if (keyword == "precision" && (value == "single" || value == "double"))
            precision = value == "single" ? KPME_PRECISION_FLOAT : KPME_PRECISION_DOUBLE;
        else if (keyword == "sample" && (value == "yes" || value == "no"))
            use_sample = value == "yes";
        else
            refuse(usage);
    }
}

void KSpaceKaiser::init() {
    refuse_what_is_unsupported();
    two_charge();
    qqrd2e = force->qqrd2e;
    qsum_qsq();
    natoms_original = atom->natoms;
    accuracy = accuracy_absolute >= 0 ? accuracy_absolute : accuracy_relative * two_charge_force;
    if (accuracy == 0)
        refuse("the accuracy must be positive");

    chosen = wishes();
    // As with PPPM, a script that fixes these three has the last word.
    if (!gewaldflag || !gridflag || order == UNSET)
        tune();
    KpmePlan *made;
    check(kpme_plan_new(&chosen, cell().data(), &made));
    plan.reset(made);

    // The pair style reads g_ewald after this.
    g_ewald = chosen.beta;
    nx_pppm = chosen.mesh[0], ny_pppm = chosen.mesh[1], nz_pppm = chosen.mesh[2];
    if (comm->me == 0)
        log_choice();
}

void KSpaceKaiser::refuse_what_is_unsupported() {
    if (!atom->q_flag)
        refuse("the atom style has no charges");
    if (domain->dimension != 3 || !domain->xperiodic || !domain->yperiodic)
        refuse("the box must have three dimensions, and be periodic in x and y");
    const bool has_walls = domain->boundary[2][0] == FIXED && domain->boundary[2][1] == FIXED;
    if (slabflag ? !has_walls : !domain->zperiodic)
        refuse("the boundary in z must be p, or else f with kspace_modify slab");
    if (slabflag == SLAB_WITHOUT_Z_FORCE)
        refuse("kspace_modify slab nozforce is not supported");
    if (atom->natoms > INT_MAX / 3)
        refuse("there are too many atoms for a mesh that every rank holds");
    pair_check();
}

// What the script has fixed.
KpmeSettings KSpaceKaiser::wishes() const {
    int dimensions;
    const auto *cutoff = static_cast<const double *>(force->pair->extract("cut_coul", dimensions));
    if (!cutoff)
        refuse("the pair style has no Coulomb cutoff");

    KpmeSettings wishes{};
    wishes.size = sizeof wishes;
    wishes.tolerance = accuracy;
    wishes.cutoff = *cutoff;
    wishes.precision = precision;
    if (gewaldflag)
        wishes.beta = g_ewald;
    if (gridflag)
        wishes.mesh[0] = nx_pppm, wishes.mesh[1] = ny_pppm, wishes.mesh[2] = nz_pppm;
    if (order != UNSET)
        wishes.support = order;
    if (differentiation_flag != UNSET)
        wishes.derivative = differentiation_flag ? KPME_DERIVATIVE_ANALYTIC : KPME_DERIVATIVE_IK;
    return wishes;
}

// Rank 0 fills in what the script has left open, for all.
void KSpaceKaiser::tune() {
    scale_charges(qqrd2e);
    const auto all_charges = gathered(charges.data(), atom->nlocal, world);
    const auto all_positions = gathered(flat(atom->x), 3 * atom->nlocal, world);
    const auto attempt = [&] {
        const double *sample = use_sample ? all_positions.data() : nullptr;
        return kpme_tune(&chosen, cell().data(), all_charges.size(), sample, all_charges.data(), &chosen);
    };
    if (comm->me == 0) {
        KpmeStatus status = attempt();
        if (status == KPME_UNREACHABLE && (gewaldflag || gridflag || order != UNSET)) {
            const std::string message =
                std::string("kaiser-pme obeys kspace_modify, though ") + kpme_last_error();
            error->warning(FLERR, message);
            chosen.tolerance = 0;
            status = attempt();
        }
        check(status);
    }
    MPI_Bcast(&chosen, sizeof chosen, MPI_BYTE, 0, world);
}

void KSpaceKaiser::scale_charges(double coulomb_constant) {
    const double unit = std::sqrt(coulomb_constant);
    charges.resize(atom->nlocal);
    std::transform(atom->q, atom->q + atom->nlocal, charges.begin(), [unit](double q) { return unit * q; });
}

void KSpaceKaiser::log_choice() const {
    const double totals[3] = {static_cast<double>(atom->natoms), qsum, qsqsum};
    double estimate;
    check(kpme_estimated_error(plan.get(), totals, &estimate));
    std::ostringstream text;
    text.precision(8);
    text << "kaiser-pme " << kpme_version() << " initialization ...\n"
         << "  G vector (1/distance) = " << chosen.beta << "\n"
         << "  grid = " << nx_pppm << " " << ny_pppm << " " << nz_pppm << "\n"
         << "  stencil order = " << chosen.support << "\n"
         << "  differentiation = " << (chosen.derivative == KPME_DERIVATIVE_IK ? "ik" : "ad") << "\n"
         << "  mesh precision = " << (precision == KPME_PRECISION_FLOAT ? "single" : "double") << "\n"
         << "  absolute RMS force accuracy asked for = " << accuracy << "\n"
         << "  estimate for uniform, uncorrelated charges = " << qqrd2e * estimate << "\n";
    const std::string message = text.str();
    utils::logmesg(lmp, message);
}

void KSpaceKaiser::setup() {
    check(kpme_set_cell(plan.get(), cell().data()));
}

void KSpaceKaiser::compute(int energy_flags, int virial_flags) {
    ev_init(energy_flags, virial_flags);
    if (vflag_atom)
        refuse("there is no per-atom virial; list the terms of compute stress/atom without kspace");

    const int count = atom->nlocal;
    scale_charges(qqrd2e * scale);
    check(kpme_spread(plan.get(), count, flat(atom->x), charges.data()));
    if (comm->nprocs > 1)
        sum_across_ranks();

    KpmeSums sums{};
    sums.size = sizeof sums;
    check(kpme_solve(plan.get(), eflag_global || vflag_global ? &sums : nullptr));
    check(kpme_gather(plan.get(), count, flat(atom->f)));
    tally(sums);

    potentials.assign(eflag_atom ? count : 0, 0.0);
    if (eflag_atom)
        check(kpme_gather_potentials(plan.get(), count, potentials.data()));
    if (slabflag)
        correct_for_slab();
    for (size_t i = 0; i < potentials.size(); i++)
        eatom[i] += 0.5 * charges[i] * potentials[i];
}

void KSpaceKaiser::sum_across_ranks() {
    size_t points;
    if (precision == KPME_PRECISION_FLOAT) {
        float *mesh;
        check(kpme_mesh_float(plan.get(), &mesh, &points));
        MPI_Allreduce(MPI_IN_PLACE, mesh, static_cast<int>(points), MPI_FLOAT, MPI_SUM, world);
    } else {
        double *mesh;
        check(kpme_mesh(plan.get(), &mesh, &points));
        MPI_Allreduce(MPI_IN_PLACE, mesh, static_cast<int>(points), MPI_DOUBLE, MPI_SUM, world);
    }
    // Only the self and background terms need the totals, and they exert no force.
    if (evflag) {
        double totals[3];
        check(kpme_totals(plan.get(), totals));
        MPI_Allreduce(MPI_IN_PLACE, totals, 3, MPI_DOUBLE, MPI_SUM, world);
        check(kpme_set_totals(plan.get(), totals));
    }
}

void KSpaceKaiser::correct_for_slab() {
    double moments[10];
    check(kpme_moments(charges.size(), flat(atom->x), charges.data(), moments));
    MPI_Allreduce(MPI_IN_PLACE, moments, 10, MPI_DOUBLE, MPI_SUM, world);
    KpmeSums sums{};
    sums.size = sizeof sums;
    check(kpme_slab(cell().data(), moments, charges.size(), flat(atom->x), charges.data(), flat(atom->f),
                    eflag_atom ? potentials.data() : nullptr, &sums));
    tally(sums);
}

// LAMMPS expects the sums of the whole system on every rank, which is what each has.
void KSpaceKaiser::tally(const KpmeSums &sums) {
    constexpr int components[6][2] = {{0, 0}, {1, 1}, {2, 2}, {0, 1}, {0, 2}, {1, 2}};
    if (eflag_global)
        energy += sums.energy;
    if (vflag_global)
        for (int i = 0; i < 6; i++)
            virial[i] += sums.virial[components[i][0]][components[i][1]];
}

std::array<double, 9> KSpaceKaiser::cell() const {
    const Domain &box = *domain;
    // A box that was once triclinic may keep its tilts in these fields.
    const double tilted = box.triclinic;
    const double height = box.zprd * (slabflag ? slab_volfactor : 1);
    return {box.xprd, 0, 0, tilted * box.xy, box.yprd, 0, tilted * box.xz, tilted * box.yz, height};
}

// A call may fail on one rank alone, which then stops them all.
void KSpaceKaiser::check(KpmeStatus status) const {
    if (status != KPME_OK) {
        const std::string message = std::string("kaiser-pme: ") + kpme_last_error();
        error->one(FLERR, message);
    }
}

// For what every rank finds alike.
void KSpaceKaiser::refuse(const std::string &reason) const {
    const std::string message = "kaiser-pme: " + reason;
    error->all(FLERR, message);
}
