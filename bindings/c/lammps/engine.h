// What both of our styles need from LAMMPS, and how they speak to its user.

#pragma once

#include <kaiser_pme.h>
#include <lammps.h>
#include <pair.h>

#include <array>
#include <string>
#include <vector>

namespace kaiser {

using LAMMPS_NS::LAMMPS;
using LAMMPS_NS::Pair;
namespace utils = LAMMPS_NS::utils;

// The start of a table with a row for each atom, which is not allocated on a rank that never had one.
inline double *flat(double **rows) {
    return rows ? rows[0] : nullptr;
}

// The vectors of the box, with its height multiplied by `stretch`.
std::array<double, 9> cell_of(const LAMMPS *lmp, double stretch = 1);
// The number of atoms of each type on all ranks. Type 1 comes first.
std::vector<size_t> atoms_by_type(const LAMMPS *lmp);
// The parts of a hybrid pair style, or else the pair style itself.
std::vector<Pair *> pair_parts(const LAMMPS *lmp);

// A pair style has a bit for each power of 1/r whose long range it leaves to the kspace style.
constexpr int CHARGES = 1 << 1, DISPERSION = 1 << 6;
int long_powers(Pair &pair);

// Adds a symmetric tensor to the six numbers that LAMMPS keeps of it.
void add_tensor(double factor, const double (&tensor)[3][3], double *sums);

// Takes away the net force of whatever is added to the forces between its construction and `cancel`.
//
// A mesh pulls each atom slightly towards some of its points. In dynamics that is noise, but a minimiser
// follows the sum of those pulls, and slides the whole system along for thousands of iterations.
class NetForce {
public:
    NetForce(const LAMMPS *owner, bool is_unwanted);
    void cancel() const;

private:
    std::array<double, 3> sum() const;

    const LAMMPS *lmp;
    bool is_active;
    std::array<double, 3> before{};
};

bool is_minimising(const LAMMPS *lmp);

// All ranks make these calls together.
void check(LAMMPS *lmp, KpmeStatus status);
void say(LAMMPS *lmp, const std::string &text);
void warn(LAMMPS *lmp, const std::string &message);
[[noreturn]] void refuse(LAMMPS *lmp, const std::string &reason);

} // namespace kaiser
