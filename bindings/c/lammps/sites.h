// Where the charges are. That is on the atoms, but for the oxygens of TIP4P, whose charge lies towards the
// hydrogens.

#pragma once

#include "engine.h"

#include <pointers.h>

#include <array>
#include <vector>

namespace kaiser {

class Sites : protected LAMMPS_NS::Pointers {
public:
    explicit Sites(LAMMPS_NS::LAMMPS *owner) : Pointers(owner) {}

    // Before each run.
    void init();
    // Whenever the atoms have moved.
    void locate();
    bool is_oxygen(int type) const { return type == oxygen_type; }
    // One for each of this rank's atoms.
    const double *positions() const;
    // Adds `factor` times `width` values of each site to those of the atoms that carry it, which may be
    // ghosts.
    void add(double factor, const std::vector<double> &values, int width, double *sums) const;

private:
    struct Water {
        int oxygen;
        std::array<int, 2> hydrogens;
    };

    int hydrogen(int oxygen, int place) const;

    // There are no waters if these are 0.
    int oxygen_type = 0, hydrogen_type = 0;
    // The weight of each hydrogen in its site's position.
    double weight = 0;
    std::vector<Water> waters;
    std::vector<double> moved;
};

} // namespace kaiser
