// The function of a stock pair style, in the terms of the nonbonded solver.

#pragma once

#include "engine.h"

namespace kaiser {

class PairFunction {
public:
    PairFunction() = default;
    // The style must have mixed its coefficients.
    PairFunction(LAMMPS *lmp, Pair &stock, const std::string &name, bool is_shifted);

    // Why the solver cannot give the stock style's forces to this accuracy, or an empty string if it can.
    std::string obstacle(double accuracy) const;
    // It points into this object.
    KpmeLennardJones lennard_jones() const;
    bool operator==(const PairFunction &other) const;

    bool has_charges = true;

private:
    void read_cutoff(LAMMPS *lmp, Pair &stock);
    void read_coefficients(LAMMPS *lmp, Pair &stock);
    double estimate_mismatch(LAMMPS *lmp) const;

    // LAMMPS counts types from 1, so type 0 is free for sites that have no Lennard-Jones term.
    size_t types = 0;
    std::vector<double> c6, c12;
    double cutoff = 0, switch_from = 0;
    int modifier = KPME_MODIFIER_NONE;
    bool is_endless = false;
    std::string flaw;
    // The RMS difference between the stock style's forces and those of the function that the solver sums.
    double mismatch = 0;
};

} // namespace kaiser
