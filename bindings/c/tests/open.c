// Molecules, wires and slabs, in each solver and in a plan.

#include "expect.h"

// Charges are about 1 apart, so the tolerance bounds the error of the energy per charge too.
static const double TOLERANCE = 1e-9, ALLOWED = 2e-9;
static const double POSITIONS[6] = {0, 0, 0, 0, 0, 1}, CHARGES[2] = {1, -1};
static const double NO_CELL[9] = {0}, CHAIN[9] = {[8] = 2}, SQUARE[9] = {0, 0, 0, 0, 1, 1, 0, -1, 1};
static const double CHAIN_ENERGY = -1.3862943611, SQUARE_ENERGY = -1.6155426267;

static KpmeSettings with_open(int x, int y, int z) {
    return (KpmeSettings){.size = sizeof(KpmeSettings), .tolerance = TOLERANCE, .open_axes = {x, y, z}};
}

static double energy_of(KpmeSolver *solver, const double *charges) {
    double forces[6] = {0};
    KpmeSums sums = {.size = sizeof sums};
    OK(kpme_solver_compute(solver, 2, POSITIONS, charges, forces, NULL, &sums));
    return sums.energy;
}

static void a_solver_gives_the_known_energy(KpmeSettings wishes, const double *cell, double energy) {
    KpmeSolver *solver;
    OK(kpme_solver_new(&wishes, cell, &solver));
    NEAR(energy_of(solver, CHARGES), energy, ALLOWED);
    OK(kpme_solver_set_cell(solver, cell));
    REFUSED(kpme_solver_set_slab(solver), KPME_UNSUPPORTED, "no boundary");
    REFUSED(kpme_solver_set_permittivity(solver, 1), KPME_UNSUPPORTED, "no boundary");
    NEAR(energy_of(solver, CHARGES), energy, ALLOWED);
    kpme_solver_free(solver);
}

static void a_molecule_is_summed_as_plain_pairs(void) {
    KpmeSettings wishes = with_open(1, 1, 1), chosen = {.size = sizeof chosen};
    KpmeReport report = {.size = sizeof report};
    KpmeSolver *solver;
    const double c6[2] = {4, 9}, c12 = 7;
    wishes.interaction = KPME_INTERACTION_DISPERSION;
    OK(kpme_solver_new(&wishes, NO_CELL, &solver));
    NEAR(energy_of(solver, c6), -6, ALLOWED);
    OK(kpme_solver_report(solver, &report));
    EXPECT(report.tunings == 0 && report.error == 0 && report.meets_tolerance);
    REFUSED(kpme_solver_settings(solver, &chosen), KPME_OUT_OF_ORDER, "plain pairs");
    kpme_solver_free(solver);

    KpmeLennardJones function = {.size = sizeof function, .types = 1, .c6 = c6, .c12 = &c12, .cutoff = 3};
    const uint32_t types[2] = {0, 0};
    wishes = with_open(1, 1, 1);
    OK(kpme_solver_new_nonbonded(&wishes, &function, NO_CELL, NULL, NULL, &solver));
    OK(kpme_solver_set_types(solver, 2, types));
    NEAR(energy_of(solver, CHARGES), -1 + 7 - 4, ALLOWED);
    kpme_solver_free(solver);
    function.mean_tail = 1;
    REFUSED(kpme_solver_new_nonbonded(&wishes, &function, NO_CELL, NULL, NULL, &solver), KPME_UNSUPPORTED,
            "mean tail");
}

static void a_plan_gives_the_known_energy(KpmeSettings settings, const double *cell, double energy) {
    const double spans[3] = {1, 1, 1}, totals[3] = {2, 0, 2}, far_apart[6] = {0, 0, 0, 50, 0, 0};
    double padded[9], forces[6] = {0};
    KpmeSums mesh = {.size = sizeof mesh}, direct = mesh;
    KpmePlan *plan;
    settings.cutoff = 3;
    OK(kpme_padded_cell(&settings, cell, spans, padded));
    OK(kpme_tune(&settings, padded, 2, POSITIONS, CHARGES, &settings));
    OK(kpme_plan_new(&settings, padded, &plan));
    OK(kpme_compute(plan, 2, POSITIONS, CHARGES, forces, &mesh));
    OK(kpme_direct_sum(plan, NULL, 2, POSITIONS, CHARGES, forces, &direct));
    NEAR(mesh.energy + direct.energy, energy, ALLOWED);

    REFUSED(kpme_compute(plan, 2, far_apart, CHARGES, forces, NULL), KPME_BAD_VALUE, "span");
    REFUSED(kpme_slab_for_plan(plan, NULL, 2, POSITIONS, CHARGES, forces, NULL, NULL), KPME_UNSUPPORTED,
            "no boundary");
    KpmeWatch *watch;
    KpmeSettings renewed = {.size = sizeof renewed};
    OK(kpme_watch_new(plan, totals, TOLERANCE, &watch));
    OK(kpme_watch_renew_for_totals(watch, plan, totals, &renewed));
    EXPECT(memcmp(renewed.open_axes, settings.open_axes, sizeof renewed.open_axes) == 0);
    kpme_watch_free(watch);
    kpme_plan_free(plan);
}

static void bad_input_is_refused(void) {
    KpmeSettings settings = with_open(1, 0, 0);
    KpmeSolver *solver;
    const double spans[3] = {1, NAN, NAN}, negative[3] = {-1, 0, 0};
    double padded[9];
    REFUSED(kpme_solver_new(&settings, CHAIN, &solver), KPME_BAD_VALUE, "cell vector");
    REFUSED(kpme_padded_cell(&settings, SQUARE, spans, padded), KPME_BAD_VALUE, "cutoff");
    settings.cutoff = 1;
    REFUSED(kpme_padded_cell(&settings, SQUARE, negative, padded), KPME_BAD_VALUE, "span");
    REFUSED(kpme_padded_cell(&settings, SQUARE, NULL, padded), KPME_BAD_POINTER, "spans");
    memcpy(padded, SQUARE, sizeof padded);
    OK(kpme_padded_cell(&settings, padded, spans, padded));
    EXPECT(padded[0] > 2 && memcmp(padded + 3, SQUARE + 3, 6 * sizeof *padded) == 0);

    settings.reserved = 1;
    REFUSED(kpme_solver_new(&settings, SQUARE, &solver), KPME_UNSUPPORTED, "reserved");
    settings = with_open(2, 0, 0);
    REFUSED(kpme_solver_new(&settings, SQUARE, &solver), KPME_BAD_VALUE, "open_axes");
    // A program from before this field never has it read.
    settings.size = offsetof(KpmeSettings, open_axes);
    OK(kpme_solver_new(&settings, padded, &solver));
    kpme_solver_free(solver);
}

int main(void) {
    a_solver_gives_the_known_energy(with_open(1, 1, 1), NO_CELL, -1);
    a_solver_gives_the_known_energy(with_open(1, 1, 0), CHAIN, CHAIN_ENERGY);
    a_solver_gives_the_known_energy(with_open(1, 0, 0), SQUARE, SQUARE_ENERGY);
    a_molecule_is_summed_as_plain_pairs();
    a_plan_gives_the_known_energy(with_open(1, 1, 1), NO_CELL, -1);
    a_plan_gives_the_known_energy(with_open(1, 1, 0), CHAIN, CHAIN_ENERGY);
    a_plan_gives_the_known_energy(with_open(1, 0, 0), SQUARE, SQUARE_ENERGY);
    bad_input_is_refused();
    puts("open axes hold");
}
