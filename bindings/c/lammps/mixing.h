// The C6 and the cutoff of each pair of types whose dispersion the pair styles leave to us.

#pragma once

#include "engine.h"

namespace kaiser {

class Mixing {
public:
    explicit Mixing(LAMMPS *owner) : lmp(owner) {}

    // Before each run. It starts the pair style, which mixes its coefficients then.
    void init();
    // The present C6, which a fix may change, as a matrix with type 1 first.
    std::vector<double> matrix(bool is_geometric) const;
    // The one that a plan must be made for.
    double shortest_cutoff() const { return shortest; }
    // A plan adds the mean of the direct part beyond its one cutoff. This is the energy, times the volume,
    // that takes it out again as far as a pair's own cutoff reaches. It is for one atom of each type, and may
    // be empty.
    std::vector<double> beyond_shortest(double beta, const std::vector<size_t> &counts) const;

private:
    // One pair of types in one part of the pair style. Types count from 1.
    struct Entry {
        const double *const *c6;
        int first, second;
        double cutoff;
        // Whether the part also serves each type with itself.
        bool has_diagonals;
    };

    void read(Pair &part);

    LAMMPS *lmp;
    std::vector<Entry> entries;
    double shortest = 0;
};

} // namespace kaiser
