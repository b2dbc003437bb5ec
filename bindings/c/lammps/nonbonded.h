// The library's nonbonded solver on the ranks of LAMMPS. All ranks make each call together.

#pragma once

#include "handover.h"
#include "pair_function.h"
#include "particles.h"

#include <memory>

namespace kaiser {

class Nonbonded : protected LAMMPS_NS::Pointers {
public:
    explicit Nonbonded(LAMMPS *owner) : Pointers(owner), particles(owner) {}

    // Before each run. It returns the reason if the library refuses the function, and otherwise an empty
    // string.
    std::string init(const PairFunction &new_function, const Handover &handover);
    void release() { solver.reset(); }
    // How far ghosts must reach, without the skin.
    double ghost_reach() const { return reach + 2 * particles.site_distance(); }
    // Adds the forces, and whatever else the flags of `results` ask for.
    void compute(Pair &results);

    Particles particles;

private:
    KpmeStatus make_solver();
    int suitable_precision() const;
    KpmeStatus attempt(const Pair &results, KpmeSums &sums);
    bool ask_for_less();
    void report();

    std::unique_ptr<KpmeSolver, decltype(&kpme_solver_free)> solver{nullptr, kpme_solver_free};
    PairFunction function;
    Handover asked{};
    KpmeSettings wishes{};
    double reach = 0;
    // Whether the solver knows the present atoms, and whether floats have failed to reach the tolerance.
    bool has_atoms = false, needs_doubles = false;
    // What the log has said of this solver.
    uint64_t tunings = 0;
    bool has_warned = false;
    // For each particle. They are empty unless they are needed.
    std::vector<double> forces, coulomb, lennard_jones, virials;
};

} // namespace kaiser
