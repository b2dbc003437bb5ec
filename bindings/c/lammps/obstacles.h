// What in a script needs the stock pair style, apart from its coefficients and its kspace commands.

#pragma once

#include "engine.h"

namespace LAMMPS_NS {
class Integrate;
}

namespace kaiser {

// The reason, or an empty string if there is none.
std::string obstacle_in_script(LAMMPS *lmp);

// Makes the stock r-RESPA, and notes its levels. LAMMPS installs no header through which to read them later.
LAMMPS_NS::Integrate *create_respa(LAMMPS *lmp, int count, char **arguments);

} // namespace kaiser
