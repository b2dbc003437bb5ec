// The long-range energy and force between two groups, for compute group/group.

#include "kspace_kaiser.h"

#include <atom.h>

#include <algorithm>
#include <cmath>

namespace kaiser {

// It sets half the energy of the first group in the potential of the second, and the force on the first.
// With `common_only`, both are the atoms that they have in common.
void KSpaceKaiser::compute_group_group(int first_group, int second_group, int common_only) {
    const int count = atom->nlocal;
    std::vector<double> first(count), second(count), both(count);
    for (int i = 0; i < count; i++) {
        const bool in_first = atom->mask[i] & first_group, in_second = atom->mask[i] & second_group;
        first[i] = in_first && (in_second || !common_only) ? atom->q[i] : 0;
        second[i] = in_second && (in_first || !common_only) ? atom->q[i] : 0;
        both[i] = first[i] + second[i];
    }
    sites.locate();

    // A plan gives forces only on the charges that it spread. So take the first group's field from that of
    // both.
    double own[4] = {};
    for (const auto &[charges, sign] : {std::pair{&both, 1}, std::pair{&first, -1}}) {
        site_forces.assign(3 * count, 0.0);
        evaluate(charges->data(), site_forces.data(), {false, true, false});
        for (int i = 0; i < count; i++) {
            if (first[i] == 0)
                continue;
            own[3] += sign * 0.5 * first[i] * potentials[i];
            for (int axis = 0; axis < 3; axis++)
                own[axis] += sign * first[i] / (*charges)[i] * site_forces[3 * i + axis];
        }
    }
    MPI_Allreduce(MPI_IN_PLACE, own, 4, MPI_DOUBLE, MPI_SUM, world);
    std::transform(own, own + 3, f2group, [&](double sum) { return scale * sum; });
    e2group = scale * own[3] + lost_to_compute(first, second);
}

// Our potentials are complete. The compute takes away self and background terms all the same, for the
// g_ewald that the run started with.
double KSpaceKaiser::lost_to_compute(const std::vector<double> &first,
                                     const std::vector<double> &second) const {
    double sums[3] = {};
    for (size_t i = 0; i < first.size(); i++)
        sums[0] += first[i], sums[1] += second[i], sums[2] += first[i] * second[i];
    MPI_Allreduce(MPI_IN_PLACE, sums, 3, MPI_DOUBLE, MPI_SUM, world);
    const auto vectors = stretched_box();
    const double volume = vectors[0] * vectors[4] * vectors[8], g = first_g_ewald;
    return qqrd2e * (g / std::sqrt(M_PI) * sums[2] + M_PI / (2 * g * g * volume) * sums[0] * sums[1]);
}

} // namespace kaiser
