// The kspace style's side of handing its work to the pair style.

#include "handover.h"

#include "kspace_kaiser.h"

#include <atom.h>
#include <force.h>

#include <algorithm>
#include <cmath>

namespace kaiser {

bool KSpaceKaiser::hand_over(int powers) {
    auto *taker = dynamic_cast<WholeSum *>(force->pair);
    if (!taker) {
        const auto is_ours = [](const char *suffix) { return suffix && suffix == std::string("kaiser"); };
        const bool was_asked = lmp->suffix_enable && (is_ours(lmp->suffix) || is_ours(lmp->suffix2));
        if (was_asked && unserved_style != force->pair_style)
            say(lmp, falling_back("it does not serve pair style " + (unserved_style = force->pair_style)));
        return false;
    }
    const double for_dispersion = powers & DISPERSION ? dispersion_tolerance(accuracy) : accuracy;
    const double least = powers & CHARGES ? std::min(accuracy, for_dispersion) : for_dispersion;
    const Handover handover{least, given_precision, differentiation_flag == 0, obstacle(least)};
    if (handover.obstacle.empty()) {
        // Commands such as pair_write still ask the stock style for its part of a split, so it gets a usual
        // one.
        int dimensions;
        const double cutoff = *static_cast<double *>(force->pair->extract("cut_coul", dimensions));
        g_ewald = g_ewald_6 = std::sqrt(std::max(1.0, -std::log(least / two_charge_force))) / cutoff;
    }
    return taker->take_over(handover);
}

std::string KSpaceKaiser::obstacle(double tolerance) const {
    if (slabflag)
        return "the system is a slab";
    if (gewaldflag || gewaldflag_6 || gridflag || gridflag_6 || kewaldflag)
        return "kspace_modify fixes the split or the mesh";
    if (mixflag == GEOMETRIC)
        return "kspace_modify gives the mesh a mixing rule of its own";
    if (!compute_flag)
        return "kspace_modify switches the long range off";
    return tolerance > 0 ? "" : "the script gives no accuracy";
}

} // namespace kaiser
