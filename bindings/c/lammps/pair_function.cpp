#include "pair_function.h"

#include "probe.h"

#include <atom.h>
#include <domain.h>

#include <cmath>
#include <cstdio>
#include <cstring>
#include <tuple>

namespace kaiser {

namespace {

// The share of the accuracy that a mismatch may take. It adds in squares to the solver's own share.
constexpr double MISMATCH_SHARE = 0.8;

// lj/charmm/coul/long shows its inner cutoff only in restart files, where it is the first setting.
double inner_cutoff(Pair &stock) {
    char settings[256] = {};
    if (FILE *file = fmemopen(settings, sizeof settings, "w")) {
        stock.write_restart_settings(file);
        std::fclose(file);
    }
    double first;
    std::memcpy(&first, settings, sizeof first);
    return first;
}

// A fix may have left a factor on the pairs of coul/long.
bool has_scaled_charges(Pair &stock, int types) {
    int dimensions;
    const auto *const *scale = static_cast<double **>(stock.extract("scale", dimensions));
    for (int a = 1; scale && a <= types; a++)
        for (int b = a; b <= types; b++)
            if (scale[a][b] != 1)
                return true;
    return false;
}

} // namespace

PairFunction::PairFunction(LAMMPS *lmp, Pair &stock, const std::string &name, bool is_shifted)
    : types(lmp->atom->ntypes + 1), c6(types * types), c12(types * types) {
    int dimensions;
    const auto *order = static_cast<int *>(stock.extract("ewald_order", dimensions));
    const int powers = order ? *order : CHARGES;
    has_charges = powers & CHARGES;
    is_endless = powers & DISPERSION;
    if (powers == 0)
        flaw = "the pair style has no long range";
    if (has_scaled_charges(stock, types - 1))
        flaw = "the pair style scales its charges";

    if (name.rfind("lj/charmm", 0) == 0) {
        modifier =
            name == "lj/charmm/coul/long" ? KPME_MODIFIER_CHARMM_SWITCH : KPME_MODIFIER_CHARMM_FORCE_SWITCH;
        switch_from = inner_cutoff(stock);
    } else if (is_shifted && !is_endless) {
        modifier = KPME_MODIFIER_SHIFT;
    }
    read_cutoff(lmp, stock);
    if (cutoff == 0) {
        // No pair has a Lennard-Jones term, so any cutoff will do.
        cutoff = std::sqrt(stock.cutsq[1][1]), switch_from = 0;
        modifier = KPME_MODIFIER_SHIFT, is_endless = false;
    } else if (flaw.empty()) {
        read_coefficients(lmp, stock);
        mismatch = estimate_mismatch(lmp);
    }
}

void PairFunction::read_cutoff(LAMMPS *lmp, Pair &stock) {
    for (size_t a = 1; a < types; a++)
        for (size_t b = a; b < types; b++) {
            const double own = Probe(lmp, stock, a, b).cutoff(cutoff);
            if (own != 0 && cutoff != 0 && own != cutoff)
                flaw = "the Lennard-Jones cutoff differs between pairs of types";
            if (cutoff == 0)
                cutoff = own;
        }
}

// The force over r, times r^8, is 12 C12 / r^6 - 6 C6. So two distances give both coefficients, and one that
// is very short gives C12 with all its digits.
void PairFunction::read_coefficients(LAMMPS *lmp, Pair &stock) {
    const double far = 0.5 * (switch_from > 0 ? switch_from : cutoff), near = 0.01 * far;
    const double far_power = std::pow(far, -6), near_power = std::pow(near, -6);
    for (size_t a = 1; a < types; a++)
        for (size_t b = a; b < types; b++) {
            const Probe probe(lmp, stock, a, b);
            const double at_far = probe.force(far) * far * far / far_power;
            const double at_near = probe.force(near) * near * near / near_power;
            const double repulsion = (at_near - at_far) / (12 * (near_power - far_power));
            c12[a * types + b] = c12[b * types + a] = repulsion;
            c6[a * types + b] = c6[b * types + a] = 2 * repulsion * far_power - at_far / 6;
        }
}

// Two stock styles differ slightly from the functions that they are named for. lj/long/coul/long cuts its
// repulsion off, whereas the solver sums both powers over all images. And within its switch,
// lj/charmmfsw/coul/long multiplies the force by the cubic of lj/charmm, whereas the solver gives the
// gradient of that style's energy. This sums the squares of those differences over a uniform fluid.
double PairFunction::estimate_mismatch(LAMMPS *lmp) const {
    if (!is_endless && modifier != KPME_MODIFIER_CHARMM_FORCE_SWITCH)
        return 0;
    const auto difference = [&](int power, double r) {
        const double bare = power * std::pow(r, -power - 1);
        if (is_endless)
            return power == 12 ? bare : 0;
        const double x = (r * r - switch_from * switch_from) / (cutoff * cutoff - switch_from * switch_from);
        const auto fall = [&](double at) { return 1 - std::pow(at / cutoff, power / 2); };
        return bare * ((1 - x) * (1 - x) * (1 + 2 * x) - fall(r) / fall(switch_from));
    };
    constexpr int POINTS = 32;
    const double start = is_endless ? cutoff : switch_from,
                 step = (is_endless ? 0.5 * cutoff : cutoff - start) / POINTS;
    const std::vector<size_t> counts = atoms_by_type(lmp);
    double squares = 0;
    for (int point = 0; point < POINTS; point++) {
        const double r = start + (point + 0.5) * step, sixth = difference(6, r), twelfth = difference(12, r);
        for (size_t a = 1; a < types; a++)
            for (size_t b = 1; b < types; b++) {
                const double force = c12[a * types + b] * twelfth - c6[a * types + b] * sixth;
                squares += 4 * M_PI * r * r * step * counts[a - 1] * counts[b - 1] * force * force;
            }
    }
    const LAMMPS_NS::Domain &box = *lmp->domain;
    return std::sqrt(squares / (box.xprd * box.yprd * box.zprd * std::max<double>(lmp->atom->natoms, 1)));
}

std::string PairFunction::obstacle(double accuracy) const {
    if (!flaw.empty() || mismatch <= MISMATCH_SHARE * accuracy)
        return flaw;
    return is_endless ? "the repulsion that the pair style cuts off is larger than the accuracy"
                      : "the pair style's force differs from its energy's gradient by more than the accuracy";
}

KpmeLennardJones PairFunction::lennard_jones() const {
    KpmeLennardJones function{};
    function.size = sizeof function;
    function.types = types;
    function.c6 = c6.data(), function.c12 = c12.data();
    function.cutoff = is_endless ? 0 : cutoff;
    function.switch_from = switch_from;
    function.modifier = modifier;
    function.truncates_scaled_pairs = 1;
    // LAMMPS adds the tail of `pair_modify tail` itself.
    return function;
}

bool PairFunction::operator==(const PairFunction &other) const {
    const auto fields = [](const PairFunction &f) {
        return std::tie(f.has_charges, f.c6, f.c12, f.cutoff, f.switch_from, f.modifier, f.is_endless);
    };
    return fields(*this) == fields(other);
}

} // namespace kaiser
