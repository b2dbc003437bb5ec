// Reads the Lennard-Jones or Buckingham term of a stock pair style, by asking it for the force of single
// pairs.
//
// LAMMPS installs no headers for those styles, and `extract` has no cutoffs by pair and none of CHARMM's
// coefficients.

#pragma once

#include "engine.h"

namespace kaiser {

// The style must have been initialised for the two types, which count from 1.
class Probe {
public:
    Probe(LAMMPS *owner, Pair &style, int first_type, int second_type)
        : lmp(owner), pair(style), first(first_type), second(second_type) {}

    // The force over the distance, with no long range taken out of it.
    double force(double distance) const;
    // It is 0 if the types have no such term. A right guess saves the search, and is returned as it is.
    double cutoff(double guess) const;

private:
    LAMMPS *lmp;
    Pair &pair;
    int first, second;
};

} // namespace kaiser
