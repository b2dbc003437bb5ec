#include "probe.h"

#include <atom.h>

#include <cmath>
#include <utility>

namespace kaiser {

double Probe::force(double distance) const {
    // The style looks up the charges of two atoms, and a rank may have no atoms.
    double none = 0, whole, excluded;
    double *const charges = std::exchange(lmp->atom->q, &none);
    pair.single(0, 0, first, second, distance * distance, 1, 1, whole);
    pair.single(0, 0, first, second, distance * distance, 1, 0, excluded);
    lmp->atom->q = charges;
    return whole - excluded;
}

double Probe::cutoff(double guess) const {
    constexpr double NEAR = 1e-10;
    const auto acts = [&](double distance) { return force(distance) != 0; };
    if (guess > 0 && acts(guess * (1 - NEAR)) && !acts(guess * (1 + NEAR)))
        return guess;
    double outside = std::sqrt(pair.cutsq[first][second]), inside = 1e-3 * outside;
    if (outside == 0 || !acts(inside))
        return 0;
    for (double middle; (middle = 0.5 * (inside + outside)) > inside && middle < outside;)
        (acts(middle) ? inside : outside) = middle;
    return outside;
}

} // namespace kaiser
