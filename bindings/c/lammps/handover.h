// How the kspace style offers its work to a pair style that can do the whole sum.

#pragma once

#include <string>

namespace kaiser {

// What the script has asked of the kspace style.
struct Handover {
    // The RMS force error, in the script's units.
    double accuracy;
    // One of KPME_PRECISION_*, or 0 if the script gives none.
    int precision;
    bool conserves_momentum;
    // If it is not empty, the kspace style must keep its work, for this reason.
    std::string obstacle;
};

class WholeSum {
public:
    // Before each run, and before the pair style's own `init`. It says whether the pair style takes the work.
    virtual bool take_over(const Handover &handover) = 0;

protected:
    ~WholeSum() = default;
};

// The line for the log, after the project's name.
inline std::string falling_back(const std::string &reason) {
    return "leaves the pairs to LAMMPS, because " + reason;
}

} // namespace kaiser
