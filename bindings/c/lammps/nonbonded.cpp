#include "nonbonded.h"

#include <atom.h>
#include <comm.h>
#include <force.h>
#include <kaiser_pme_mpi.h>
#include <neighbor.h>
#include <update.h>

#include <sstream>
#include <utility>

namespace kaiser {

namespace {

// PPPM estimates its error for uncorrelated charges. In a liquid of molecules its real error is smaller, and
// a script should lose no accuracy by the suffix.
constexpr double ACCURACY_SHARE = 0.5;

} // namespace

std::string Nonbonded::init(const PairFunction &new_function, const Handover &handover) {
    particles.init(new_function.has_charges);
    has_atoms = has_warned = false;
    // The solver watches its own error, so it lasts for as long as its task is the same.
    const bool is_same = solver && function == new_function && asked.accuracy == handover.accuracy &&
                         asked.precision == handover.precision && wishes.coulomb_constant == force->qqrd2e;
    function = new_function, asked = handover;
    // Commands such as write_restart also start the styles, but compute nothing.
    if (is_same && (update->whichflag == 0 || wishes.precision == suitable_precision()))
        return "";
    needs_doubles &= is_same;
    wishes = {};
    wishes.size = sizeof wishes;
    wishes.tolerance = ACCURACY_SHARE * asked.accuracy;
    wishes.coulomb_constant = force->qqrd2e;
    return make_solver() == KPME_OK ? "" : std::string("its solver refuses the script: ") + kpme_last_error();
}

KpmeStatus Nonbonded::make_solver() {
    solver.reset();
    has_atoms = false, tunings = 0;
    wishes.precision = suitable_precision();
    const KpmeLennardJones pairs = function.lennard_jones();
    KpmeSolver *made;
    const KpmeStatus status = kpme_mpi_solver_new(&wishes, &pairs, cell_of(lmp).data(), world, &made);
    if (status != KPME_OK)
        return status;
    solver.reset(made);
    return kpme_solver_ghost_reach(made, atom->nlocal, &reach);
}

// Outside dynamics, as in a minimiser or in dynamical_matrix, nearly equal energies or forces are subtracted.
int Nonbonded::suitable_precision() const {
    if (asked.precision)
        return asked.precision;
    return needs_doubles || update->whichflag != 1 ? KPME_PRECISION_DOUBLE : KPME_PRECISION_FLOAT;
}

void Nonbonded::compute(Pair &results) {
    if (wishes.precision != suitable_precision())
        check(lmp, make_solver());
    const NetForce net_force(lmp, asked.conserves_momentum || is_minimising(lmp));
    KpmeSums sums{};
    sums.size = sizeof sums;
    KpmeStatus status = attempt(results, sums);
    // Floats give way to doubles, and doubles to the least error within reach.
    for (int retry = 0; retry < 2 && status == KPME_UNREACHABLE && ask_for_less(); retry++) {
        check(lmp, make_solver());
        status = attempt(results, sums);
    }
    check(lmp, status);
    report();

    particles.add(forces, 3, flat(atom->f));
    net_force.cancel();
    if (results.eflag_atom) {
        particles.add(coulomb, 1, results.eatom);
        particles.add(lennard_jones, 1, results.eatom);
    }
    if (results.vflag_atom)
        particles.add(virials, 6, flat(results.vatom));
    // Each rank has the sums of the whole system, and LAMMPS adds up those of a pair style.
    if (comm->me == 0 && results.eflag_global)
        results.eng_coul += sums.coulomb, results.eng_vdwl += sums.lennard_jones;
    if (comm->me == 0 && results.vflag_global)
        add_tensor(1, sums.virial, results.virial);
}

KpmeStatus Nonbonded::attempt(const Pair &results, KpmeSums &sums) {
    KpmeSolver *const own = solver.get();
    check(lmp, kpme_solver_set_cell(own, cell_of(lmp).data()));
    if (!std::exchange(has_atoms, true) || neighbor->ago == 0) {
        particles.list();
        check(lmp, kpme_solver_set_atoms(own, particles.owned, particles.ids.size(), particles.ids.data(),
                                         particles.pair_ids.size() / 2, particles.pair_ids.data(),
                                         particles.scales.data(), nullptr));
    }
    particles.locate();
    const size_t count = particles.ids.size();
    // Some fixes change types without an exchange of atoms.
    check(lmp, kpme_solver_set_types(own, count, particles.types()));

    const bool is_by_atom = results.eflag_atom || results.vflag_atom;
    forces.assign(particles.are_atoms() ? 0 : 3 * count, 0.0);
    coulomb.assign(is_by_atom ? count : 0, 0.0), lennard_jones.assign(is_by_atom ? count : 0, 0.0);
    virials.assign(results.vflag_atom ? 6 * count : 0, 0.0);
    const double *x = particles.positions(), *q = particles.charges();
    double *f = particles.are_atoms() ? flat(atom->f) : forces.data();
    if (results.vflag_atom)
        return kpme_solver_compute_with_virials(own, count, x, q, f, coulomb.data(), lennard_jones.data(),
                                                virials.data(), &sums);
    if (results.eflag_atom)
        return kpme_solver_compute_with_energies(own, count, x, q, f, coulomb.data(), lennard_jones.data(),
                                                 &sums);
    return kpme_solver_compute(own, count, x, q, f, nullptr, results.evflag ? &sums : nullptr);
}

// After the tolerance was out of reach. It says whether there is something else to try.
bool Nonbonded::ask_for_less() {
    if (wishes.precision == KPME_PRECISION_FLOAT)
        return needs_doubles = !asked.precision;
    if (kpme_reachable_tolerance() > asked.accuracy)
        warn(lmp, std::string("comes as close to the accuracy as it can: ") + kpme_last_error());
    wishes.tolerance = kpme_reachable_tolerance();
    return true;
}

void Nonbonded::report() {
    KpmeReport state{};
    state.size = sizeof state;
    check(lmp, kpme_solver_report(solver.get(), &state));
    if (!state.meets_tolerance && state.error > asked.accuracy && !std::exchange(has_warned, true))
        warn(lmp, "misses the accuracy by a factor of " + std::to_string(state.error / asked.accuracy) +
                      " on step " + std::to_string(update->ntimestep));
    if (state.tunings == tunings)
        return;
    KpmeSettings chosen{};
    chosen.size = sizeof chosen;
    std::ostringstream text;
    if (std::exchange(tunings, state.tunings) == 0)
        text << kpme_version() << " initialization for all nonbonded forces ...\n"
             << "  precision = " << (wishes.precision == KPME_PRECISION_FLOAT ? "single" : "double") << "\n"
             << "  absolute RMS force accuracy asked for = " << asked.accuracy << "\n  ";
    else
        text << "tuned again on step " << update->ntimestep << ": ";
    // Without charges it has no such settings.
    if (kpme_solver_settings(solver.get(), &chosen) == KPME_OK)
        text << "cutoff of pairs = " << chosen.cutoff << ", grid = " << chosen.mesh[0] << " "
             << chosen.mesh[1] << " " << chosen.mesh[2] << ", stencil order = " << chosen.support << ", ";
    text << "measured error = " << state.error;
    say(lmp, text.str());
}

} // namespace kaiser
