// Remembers where a few atoms were, to tell whether settings that were tuned on a frame suit a later one.

#pragma once

#include <pointers.h>

#include <vector>

namespace kaiser {

class Landmarks : protected LAMMPS_NS::Pointers {
public:
    explicit Landmarks(LAMMPS_NS::LAMMPS *owner) : Pointers(owner) {}

    // All ranks make these calls together.
    void remember();
    bool have_moved() const;

private:
    std::vector<double> locate() const;

    // In fractions of the box, so that a change of the box alone moves none.
    std::vector<double> remembered;
    LAMMPS_NS::bigint step = 0;
};

} // namespace kaiser
