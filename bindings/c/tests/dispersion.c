// Dispersion, on a body-centred lattice whose two sites are of two types.

#include "expect.h"

// The sums of 1/r^6 over the cube's corners, and over its centres, for an edge of 1.
#define SAME 8.4019239748
#define OTHER (12.2536678673 * 64 / 27 - SAME)

static const double CELL[9] = {1, 0, 0, 0, 1, 0, 0, 0, 1}, POSITIONS[6] = {0, 0, 0, 0.5, 0.5, 0.5};
// It has a negative channel.
static const double MATRIX[4] = {1, 3, 3, 2};
static const double TOLERANCE = 1e-8, ENERGY = -1.5 * SAME - 3 * OTHER;
// The bound for two atoms, whose spacing is below 1.
#define ALLOWED (2 * TOLERANCE)

static KpmeSettings wishes(int32_t split) {
    return (KpmeSettings){
        .size = sizeof(KpmeSettings), .tolerance = TOLERANCE, .interaction = KPME_INTERACTION_DISPERSION, .split = split};
}

static void the_solver_mixes_by_either_rule(int32_t split) {
    KpmeSettings settings = wishes(split);
    KpmeSums sums = {.size = sizeof sums};
    KpmeSolver *solver;
    double forces[6] = {0}, energies[2] = {0};
    const uint32_t types[2] = {0, 1};
    OK(kpme_solver_new(&settings, CELL, &solver));
    OK(kpme_solver_compute(solver, 2, POSITIONS, (double[]){1, 4}, forces, NULL, &sums));
    NEAR(sums.energy, -2.5 * SAME - 2 * OTHER, ALLOWED);
    OK(kpme_solver_settings(solver, &settings));
    EXPECT(settings.split == split && settings.interaction == KPME_INTERACTION_DISPERSION);

    REFUSED(kpme_solver_compute_by_type(solver, 2, POSITIONS, types, forces, NULL, NULL), KPME_OUT_OF_ORDER, "mixing");
    REFUSED(kpme_solver_set_mixing(solver, 2, (double[]){1, 3, 4, 2}), KPME_BAD_VALUE, "not symmetric");
    REFUSED(kpme_solver_compute(solver, 2, POSITIONS, (double[]){1, -4}, forces, NULL, NULL), KPME_BAD_VALUE, "C6");
    REFUSED(kpme_solver_set_slab(solver), KPME_UNSUPPORTED, "no boundary");
    REFUSED(kpme_solver_probe(solver, 2, POSITIONS, (double[]){1, 4}, 2, POSITIONS, energies, forces), KPME_UNSUPPORTED,
            "no field");
    OK(kpme_solver_set_mixing(solver, 2, MATRIX));
    OK(kpme_solver_compute_by_type(solver, 2, POSITIONS, types, forces, energies, &sums));
    NEAR(sums.energy, ENERGY, ALLOWED);
    NEAR(energies[0], -0.5 * SAME - 1.5 * OTHER, ALLOWED);
    kpme_solver_free(solver);
}

static void a_plan_takes_the_channels_in_turn(int32_t split) {
    KpmeSettings settings = wishes(split);
    KpmeSums sums = {.size = sizeof sums};
    KpmePlan *plan;
    const size_t counts[2] = {1, 1};
    double envelope[2], weights[4], signs[2], forces[6] = {0}, energy = 0;
    size_t channels;
    OK(kpme_envelope(2, MATRIX, counts, envelope));
    OK(kpme_tune(&settings, CELL, 2, POSITIONS, envelope, &settings));
    OK(kpme_plan_new(&settings, CELL, &plan));
    OK(kpme_channels(plan, TOLERANCE, 2.0, 2, MATRIX, counts, weights, signs, &channels));
    EXPECT(channels == 2 && signs[0] == 1 && signs[1] == -1);
    for (size_t channel = 0; channel < channels; channel++) {
        OK(kpme_set_sign(plan, signs[channel]));
        OK(kpme_compute(plan, 2, POSITIONS, weights + 2 * channel, forces, &sums));
        energy += sums.energy;
        OK(kpme_direct_sum(plan, NULL, 2, POSITIONS, weights + 2 * channel, forces, &sums));
        energy += signs[channel] * sums.energy;
    }
    NEAR(energy, ENERGY, ALLOWED);
    REFUSED(kpme_slab_for_plan(plan, NULL, 2, POSITIONS, envelope, forces, NULL, NULL), KPME_UNSUPPORTED, "no boundary");
    kpme_plan_free(plan);
}

int main(void) {
    const int32_t splits[] = {KPME_SPLIT_GAUSSIAN, KPME_SPLIT_FITTED};
    for (int i = 0; i < 2; i++) {
        the_solver_mixes_by_either_rule(splits[i]);
        a_plan_takes_the_channels_in_turn(splits[i]);
    }
    puts("dispersion holds");
}
