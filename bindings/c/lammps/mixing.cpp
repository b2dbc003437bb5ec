#include "mixing.h"

#include "probe.h"

#include <atom.h>
#include <force.h>

#include <algorithm>
#include <cmath>

namespace kaiser {

namespace {

// Half the integral of dispersion's direct part over all space beyond `cutoff`, for a C6 of 1.
double mean_beyond(double beta, double cutoff) {
    const double z = beta * cutoff, edge = M_2_SQRTPI * std::exp(-z * z);
    return std::pow(M_PI, 1.5) * std::pow(beta, 3) / 6 *
           (std::erfc(z) - 2 * edge * (1 + z * z) / (z * z * z));
}

} // namespace

void Mixing::init() {
    std::vector<Pair *> parts = pair_parts(lmp);
    const auto is_plain = [](Pair *part) { return !(long_powers(*part) & DISPERSION) || !part->allocated; };
    parts.erase(std::remove_if(parts.begin(), parts.end(), is_plain), parts.end());
    // A hybrid sets a part's cutoffs only for the pairs that it gives to that part. The others have no
    // coefficients.
    const int types = lmp->atom->ntypes;
    for (Pair *part : parts)
        for (int a = 1; a <= types; a++)
            std::fill_n(part->cutsq[a] + 1, types, 0.0);
    lmp->force->pair->init();

    entries.clear();
    shortest = INFINITY;
    for (Pair *part : parts)
        read(*part);
    // No pair has the term yet, though a fix may give it one.
    if (std::isinf(shortest))
        shortest = lmp->force->pair->cutforce;
}

void Mixing::read(Pair &part) {
    int dimensions;
    const auto *const *c6 = static_cast<double **>(part.extract("B", dimensions));
    const auto *global = static_cast<double *>(part.extract("cut_LJ", dimensions));
    if (!c6 || !global)
        refuse(lmp, "the pair style has no coefficients of dispersion");
    bool outruns_table = false;
    const auto serves = [&](int a, int b) { return part.cutsq[a][b] > 0; };
    for (int a = 1; a <= lmp->atom->ntypes; a++)
        for (int b = a; b <= lmp->atom->ntypes; b++) {
            if (!serves(a, b))
                continue;
            const double cutoff = c6[a][b] == 0 ? *global : Probe(lmp, part, a, b).cutoff(*global);
            // The styles for TIP4P switch their hydrogens off in this way.
            if (cutoff == 0)
                continue;
            outruns_table |= cutoff > *global && part.ndisptablebits;
            entries.push_back({c6, a, b, cutoff, serves(a, a) && serves(b, b)});
            if (c6[a][b] != 0)
                shortest = std::min(shortest, cutoff);
        }
    if (outruns_table)
        warn(lmp, "finds a cutoff in pair_coeff beyond the pair style's table of dispersion, where its "
                  "forces are wrong. "
                  "Give the longest cutoff in pair_style, or give pair_modify table/disp 0");
}

std::vector<double> Mixing::matrix(bool is_geometric) const {
    const size_t types = lmp->atom->ntypes;
    std::vector<double> sums(types * types);
    for (const auto &[c6, a, b, cutoff, has_diagonals] : entries) {
        double &sum = sums[(a - 1) * types + b - 1];
        sum += is_geometric && has_diagonals ? std::sqrt(c6[a][a] * c6[b][b]) : c6[a][b];
        sums[(b - 1) * types + a - 1] = sum;
    }
    return sums;
}

std::vector<double> Mixing::beyond_shortest(double beta, const std::vector<size_t> &counts) const {
    std::vector<double> energies;
    for (const auto &[c6, a, b, cutoff, has_diagonals] : entries) {
        if (cutoff == shortest || c6[a][b] == 0)
            continue;
        energies.resize(counts.size());
        const double each = c6[a][b] * (mean_beyond(beta, cutoff) - mean_beyond(beta, shortest));
        energies[a - 1] += each * counts[b - 1];
        if (a != b)
            energies[b - 1] += each * counts[a - 1];
    }
    return energies;
}

} // namespace kaiser
