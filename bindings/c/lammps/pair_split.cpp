// Tells the pair style its part of the split.
//
// The */coul/long styles have erfc(g_ewald r). The */coul/msm styles take 1/r less gamma(r/R)/R, where
// gamma is any even polynomial that the solver supplies. That is the form of our prolate pair function.

#include "kspace_kaiser.h"

#include <force.h>
#include <memory.h>
#include <neighbor.h>
#include <pair.h>
#include <update.h>

#include <algorithm>

namespace kaiser {

namespace {

// The polynomial's error in one pair, as a share of the accuracy. Those of some hundred pairs add at random.
constexpr double PAIR_SHARE = 1e-3, WORST_PAIR_ACCURACY = 1e-4;
// From this degree on, `order` has a value that no script gives.
constexpr int LEAST_DEGREE = 6;

// Older releases keep this field from us.
struct Suffixed : Pair {
    using Pair::suffix_flag;
};
// Its bits for the packages GPU, INTEL and KOKKOS.
constexpr int ON_DEVICE = 1 << 1 | 1 << 3 | 1 << 4;

// The coefficients of gamma, in powers of (r/R)².
std::vector<double> gamma_of(const KpmePairPolynomial &fit) {
    std::vector<double> powers(std::max<size_t>(fit.terms, LEAST_DEGREE) + 1);
    // Horner's rule in t = 2 (r/R)² - 1, on polynomials in place of numbers.
    for (size_t term = fit.terms + 1; term-- > 0;) {
        for (size_t power = powers.size() - 1; power > 0; power--)
            powers[power] = 2 * powers[power - 1] - powers[power];
        powers[0] = fit.range * fit.potential[term] - powers[0];
    }
    return powers;
}

} // namespace

void KSpaceKaiser::announce_split() {
    const auto &[plan, watch, split_watch, wishes, chosen, totals] = coulomb;
    if (!msmflag) {
        g_ewald = chosen.beta;
        // A script may pin the very value that we chose, so any value counts as its own.
        announced_g_ewald = 0;
        order = announced_order = pinned_order;
        return;
    }
    KpmePairPolynomial fit{};
    fit.size = sizeof fit;
    const double at_cutoff = qqrd2e * totals[2] / std::max(totals[0], 1.0) / (chosen.cutoff * chosen.cutoff);
    check(lmp, kpme_pair_polynomial(plan.get(),
                                    std::min(PAIR_SHARE * wishes.tolerance / at_cutoff, WORST_PAIR_ACCURACY),
                                    &fit));

    const auto powers = gamma_of(fit);
    const int degree = static_cast<int>(powers.size()) - 1;
    memory->destroy(gcons);
    memory->destroy(dgcons);
    memory->create(gcons, degree + 1, degree + 1, "kaiser:gcons");
    memory->create(dgcons, degree + 1, degree, "kaiser:dgcons");
    std::copy(powers.begin(), powers.end(), gcons[degree]);
    for (int power = 1; power <= degree; power++)
        dgcons[degree][power - 1] = 2 * power * powers[power];
    order = announced_order = 2 * degree + 1;
    // Only compute group/group reads it, and we undo what it does with it.
    g_ewald = announced_g_ewald = 1 / chosen.cutoff;
}

// Makes the pair style read the split again during a run, and fill its tables.
void KSpaceKaiser::renew_pair_style() {
    // It also asks for its neighbour list again. It still has that, so the request is dropped.
    const int requests = neighbor->nrequest;
    force->pair->init_style();
    neighbor->nrequest = requests;
}

bool KSpaceKaiser::is_partitioned() const {
    return utils::strmatch(update->integrate_style, "^verlet/split");
}

// Such a style keeps a copy of the split in tables of its own. A hybrid's name does not show its parts'
// suffixes.
bool KSpaceKaiser::has_pairs_on_device() const {
    const std::vector<Pair *> parts = pair_parts(lmp);
    return std::any_of(parts.begin(), parts.end(), [](const Pair *part) {
        return (part->pppmflag || part->msmflag) && part->*&Suffixed::suffix_flag & ON_DEVICE;
    });
}

} // namespace kaiser
