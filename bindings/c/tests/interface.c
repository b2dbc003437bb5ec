// Every function of the interface, called from C: its numbers, and what it refuses.

#include "expect.h"

#include <pthread.h>

enum { COUNT = 3 };
static const double CELL[9] = {4, 0, 0, 1, 4, 0, 0, -1, 5};
static const double POSITIONS[3 * COUNT] = {0.1, 0.2, 0.3, 0.7, 1.0, 0.3, 2.9, 1.7, 3.1};
static const double CHARGES[COUNT] = {1, -0.5, 0.25};

// The error of the plans below is less than 1e-6. Floats hold as much, and doubles far more.
static const double METHOD = 1e-5, ROUNDING = 1e-13;

static KpmeSettings gaussian(void) {
    return (KpmeSettings){.size = sizeof(KpmeSettings),
                          .cutoff = 4,
                          .beta = 0.95,
                          .mesh = {18, 18, 20},
                          .support = 10,
                          .window = KPME_WINDOW_BSPLINE};
}

static KpmeSettings prolate(void) {
    KpmeSettings settings = gaussian();
    settings.beta = 0, settings.bandwidth = 18;
    return settings;
}

static KpmePlan *plan_for(KpmeSettings settings) {
    KpmePlan *plan;
    OK(kpme_plan_new(&settings, CELL, &plan));
    return plan;
}

static double total_energy(KpmePlan *plan, const KpmeExclusions *exclusions, double *forces) {
    KpmeSums mesh = {.size = sizeof mesh}, direct = mesh, excluded = mesh;
    OK(kpme_compute(plan, COUNT, POSITIONS, CHARGES, forces, &mesh));
    OK(kpme_direct_sum(plan, exclusions, COUNT, POSITIONS, CHARGES, forces, &direct));
    if (exclusions)
        OK(kpme_exclude(plan, exclusions, COUNT, POSITIONS, CHARGES, forces, &excluded));
    return mesh.energy + direct.energy + excluded.energy;
}

static void one_charge_has_the_known_energy_in_each_cell(KpmeSettings settings) {
    KpmePlan *plan = plan_for(settings);
    for (double edge = 3; edge <= 4; edge++) {
        KpmeSums mesh = {.size = sizeof mesh}, direct = mesh;
        double force[3] = {0};
        OK(kpme_set_cell(plan, (double[9]){edge, 0, 0, 0, edge, 0, 0, 0, edge}));
        OK(kpme_compute(plan, 1, POSITIONS, CHARGES, force, &mesh));
        OK(kpme_direct_sum(plan, NULL, 1, POSITIONS, CHARGES, force, &direct));
        NEAR(mesh.energy + direct.energy, -2.837297 / (2 * edge), METHOD);
        NEAR(mesh.virial[1][1] + direct.virial[1][1], -2.837297 / (6 * edge), METHOD);
        NEAR(mesh.energy, mesh.reciprocal + mesh.self_energy + mesh.background, ROUNDING);
    }
    kpme_plan_free(plan);
}

static void stages_and_floats_give_the_whole_step(int precision) {
    KpmeSettings settings = gaussian();
    settings.precision = precision, settings.threads = 1;
    KpmePlan *plan = plan_for(settings);
    KpmeSums whole = {.size = sizeof whole}, staged = whole;
    double forces[3 * COUNT] = {0}, thrice[3 * COUNT] = {0}, potentials[COUNT] = {0}, *doubles;
    float positions[3 * COUNT], charges[COUNT], twice[3 * COUNT] = {0}, float_potentials[COUNT] = {0},
                                                          *floats;
    for (int i = 0; i < 3 * COUNT; i++)
        positions[i] = (float)POSITIONS[i], charges[i / 3] = (float)CHARGES[i / 3];

    OK(kpme_compute(plan, COUNT, POSITIONS, CHARGES, forces, &whole));
    OK(kpme_compute(plan, COUNT, POSITIONS, CHARGES, thrice, NULL));
    OK(kpme_compute_float(plan, COUNT, positions, charges, twice, NULL));
    OK(kpme_spread_float(plan, COUNT, positions, charges));
    OK(kpme_solve(plan, NULL));
    OK(kpme_gather_float(plan, COUNT, twice));
    OK(kpme_gather_potentials_float(plan, COUNT, float_potentials));

    // Doubling the mesh in place doubles the field, and so quadruples its energy.
    size_t points;
    const int is_float = precision == KPME_PRECISION_FLOAT;
    OK(kpme_spread(plan, COUNT, POSITIONS, CHARGES));
    EXPECT(kpme_mesh(plan, &doubles, &points) == (is_float ? KPME_BAD_VALUE : KPME_OK));
    EXPECT(kpme_mesh_float(plan, &floats, &points) == (is_float ? KPME_OK : KPME_BAD_VALUE));
    EXPECT(points == 18 * 18 * 20);
    for (size_t i = 0; i < points; i++)
        is_float ? (floats[i] *= 2) : (doubles[i] *= 2);
    OK(kpme_solve(plan, &staged));
    OK(kpme_gather(plan, COUNT, thrice));
    NEAR(staged.reciprocal, 4 * whole.reciprocal, ROUNDING);

    OK(kpme_compute(plan, COUNT, POSITIONS, CHARGES, (double[3 * COUNT]){0}, NULL));
    OK(kpme_gather_potentials(plan, COUNT, potentials));
    double energy = 0;
    for (int i = 0; i < COUNT; i++) {
        energy += 0.5 * CHARGES[i] * potentials[i];
        NEAR(float_potentials[i], potentials[i], METHOD);
    }
    NEAR(energy, whole.energy, METHOD);
    for (int i = 0; i < 3 * COUNT; i++) {
        NEAR(thrice[i], 3 * forces[i], METHOD);
        NEAR(twice[i], 2 * forces[i], METHOD);
    }
    kpme_plan_free(plan);
}

static void a_scaled_pair_loses_its_share_of_coulombs_law(KpmeSettings settings) {
    KpmePlan *plan = plan_for(settings);
    double plain[3 * COUNT] = {0};
    const double energy = total_energy(plan, NULL, plain);
    for (double scale = 0; scale < 1; scale += 0.75) {
        // The first two charges lie 1 apart, along (0.6, 0.8, 0).
        const double lost = (1 - scale) * CHARGES[0] * CHARGES[1];
        double forces[3 * COUNT] = {0};
        KpmeExclusions *exclusions;
        OK(kpme_exclusions_new(1, (int32_t[]){0, 1}, scale ? &scale : NULL, &exclusions));
        NEAR(total_energy(plan, exclusions, forces), energy - lost, 1e3 * ROUNDING);
        NEAR(forces[4], plain[4] - 0.8 * lost, 1e3 * ROUNDING);

        KpmeSums wide = {.size = sizeof wide}, narrow = wide;
        OK(kpme_exclude(plan, exclusions, COUNT, POSITIONS, CHARGES, forces, &wide));
        OK(kpme_exclude_float(plan, exclusions, 2, (float[]){0, 0, 0, 1, 0, 0}, (float[]){1, -0.5f},
                              (float[6]){0}, &narrow));
        NEAR(narrow.energy, wide.energy, METHOD);
        kpme_exclusions_free(exclusions);
    }
    kpme_plan_free(plan);
}

static void a_slab_pays_for_its_dipole(void) {
    // Two ranks with one charge each. The dipole is -1 along z, the volume 80, and the energy 2 pi M^2 / V.
    const double positions[6] = {0, 0, 0, 0, 0, 1}, charges[2] = {1, -1}, energy = 2 * acos(-1) / 80;
    double moments[10], others[10], forces[6] = {0}, potential = 0;
    KpmeSums whole = {.size = sizeof whole}, share = whole;
    OK(kpme_slab(CELL, NULL, 2, positions, charges, forces, NULL, &whole));
    OK(kpme_moments(1, positions, charges, others));
    OK(kpme_moments(1, positions + 3, charges + 1, moments));
    for (int i = 0; i < 10; i++)
        moments[i] += others[i];
    OK(kpme_slab(CELL, moments, 1, positions + 3, charges + 1, forces + 3, &potential, &share));
    NEAR(whole.energy, energy, ROUNDING);
    NEAR(share.energy, energy, ROUNDING);
    NEAR(forces[5], -4 * energy, ROUNDING);
    NEAR(potential, -energy, ROUNDING);
}

static double sum_of_powers(const double *coefficients, size_t terms, double t) {
    return terms ? coefficients[0] + t * sum_of_powers(coefficients + 1, terms - 1, t) : 0;
}

static void the_polynomial_is_the_pair_function(KpmeSettings settings) {
    KpmePlan *plan = plan_for(settings);
    KpmePairPolynomial fit = {.size = sizeof fit};
    OK(kpme_pair_polynomial(plan, 1e-9, &fit));
    for (double r = 0.25; r < settings.cutoff; r += 0.25) {
        const double t = fit.scale * r * r - 1;
        double potential, force;
        OK(kpme_pair(plan, 1, &r, &potential, &force));
        NEAR(1 / r - sum_of_powers(fit.potential, fit.terms + 1, t), potential, 1e-9);
        NEAR(1 / (r * r * r) - sum_of_powers(fit.force, fit.terms, t), force, 1e-9);
        if (settings.beta)
            NEAR(potential, erfc(settings.beta * r) / r, ROUNDING);
    }
    kpme_plan_free(plan);
}

static void the_tuner_obeys_and_meets_its_tolerance(void) {
    const double totals[3] = {COUNT, 0.75, 1.3125};
    KpmeSettings wishes = {.size = sizeof wishes,
                           .tolerance = 1e-4,
                           .cutoff = 3,
                           .support = 5,
                           .split = KPME_SPLIT_PROLATE,
                           .window = KPME_WINDOW_BSPLINE,
                           .derivative = KPME_DERIVATIVE_IK};
    KpmeSettings chosen = {.size = sizeof chosen}, same = chosen;
    OK(kpme_tune_for_totals(&wishes, CELL, totals, &chosen));
    OK(kpme_tune(&wishes, CELL, COUNT, NULL, CHARGES, &same));
    EXPECT(chosen.bandwidth > 0 && chosen.beta == 0 && chosen.bandwidth == same.bandwidth);
    EXPECT(chosen.cutoff == 3 && chosen.support == 5);
    EXPECT(chosen.window == wishes.window && chosen.derivative == wishes.derivative);

    double error;
    KpmePlan *plan = plan_for(chosen);
    OK(kpme_estimated_error(plan, totals, &error));
    EXPECT(error <= 1e-4 && error > 1e-5);
    kpme_plan_free(plan);

    wishes.tolerance = 1e-30;
    REFUSED(kpme_tune(&wishes, CELL, COUNT, NULL, CHARGES, &chosen), KPME_UNREACHABLE, "least error");
    EXPECT(chosen.bandwidth == same.bandwidth);
}

static void bad_settings_are_refused(void) {
    KpmePlan *plan = NULL;
    KpmeSettings settings = gaussian();
    REFUSED(kpme_plan_new(NULL, CELL, &plan), KPME_BAD_POINTER, "settings is NULL");
    REFUSED(kpme_plan_new(&settings, NULL, &plan), KPME_BAD_POINTER, "cell is NULL");
    REFUSED(kpme_plan_new(&settings, CELL, NULL), KPME_BAD_POINTER, "plan is NULL");
    REFUSED(kpme_plan_new(&settings, (double[9]){1, 0, 0, 0, 1, 0, 1, 1, 0}, &plan), KPME_BAD_VALUE, "flat");
    settings.size = 0;
    REFUSED(kpme_plan_new(&settings, CELL, &plan), KPME_BAD_SIZE, "settings.size is 0");
    settings = gaussian(), settings.window = 99;
    REFUSED(kpme_plan_new(&settings, CELL, &plan), KPME_BAD_VALUE, "window is 99");
    settings = gaussian(), settings.mesh[1] = -3;
    REFUSED(kpme_plan_new(&settings, CELL, &plan), KPME_BAD_VALUE, "mesh is -3");
    settings = gaussian(), settings.bandwidth = 10;
    REFUSED(kpme_plan_new(&settings, CELL, &plan), KPME_BAD_VALUE, "bandwidth");
    EXPECT(plan == NULL);
    kpme_plan_free(NULL);
    kpme_exclusions_free(NULL);
}

static void bad_calls_leave_the_buffers_alone(void) {
    KpmePlan *plan = plan_for(gaussian());
    KpmeSums unsized = {0};
    KpmeExclusions *exclusions;
    double forces[3 * COUNT] = {0}, lost[3 * COUNT] = {[7] = NAN};
    REFUSED(kpme_gather(plan, 0, NULL), KPME_OUT_OF_ORDER, "must follow");
    REFUSED(kpme_compute(NULL, COUNT, POSITIONS, CHARGES, forces, NULL), KPME_BAD_POINTER, "plan");
    REFUSED(kpme_compute(plan, COUNT, POSITIONS, NULL, forces, NULL), KPME_BAD_POINTER, "charges");
    REFUSED(kpme_compute(plan, (size_t)-1, POSITIONS, CHARGES, forces, NULL), KPME_BAD_SIZE, "limit");
    REFUSED(kpme_compute(plan, COUNT, POSITIONS, CHARGES, forces, &unsized), KPME_BAD_SIZE, "sums.size");
    REFUSED(kpme_compute(plan, COUNT, lost, CHARGES, forces, NULL), KPME_BAD_VALUE, "index 2");
    REFUSED(kpme_pair(plan, 2, (double[]){1, -1}, forces, forces + 2), KPME_BAD_VALUE, "index 1");
    REFUSED(kpme_set_totals(plan, (double[]){-1, 0, 0}), KPME_BAD_VALUE, "number of charges");
    REFUSED(kpme_exclusions_new(1, (int32_t[]){0, -1}, NULL, &exclusions), KPME_BAD_VALUE, "is -1");
    OK(kpme_exclusions_new(1, (int32_t[]){0, 7}, NULL, &exclusions));
    REFUSED(kpme_exclude(plan, exclusions, COUNT, POSITIONS, CHARGES, forces, NULL), KPME_BAD_VALUE, "7");
    OK(kpme_compute(plan, 0, NULL, NULL, NULL, NULL));
    REFUSED(kpme_gather(plan, COUNT, forces), KPME_BAD_SIZE, "length");
    for (int i = 0; i < 3 * COUNT; i++)
        EXPECT(forces[i] == 0);
    kpme_exclusions_free(exclusions);
    kpme_plan_free(plan);
}

typedef struct {
    KpmeWork work;
    void *job;
} Call;

static void *help(void *call) {
    ((Call *)call)->work(((Call *)call)->job, 1);
    return NULL;
}

static void run_on_two_threads(void *stages, KpmeWork work, void *job) {
    pthread_t helper;
    Call call = {work, job};
    ++*(int *)stages;
    EXPECT(pthread_create(&helper, NULL, help, &call) == 0);
    work(job, 0);
    EXPECT(pthread_join(helper, NULL) == 0);
}

static void any_threads_give_the_same_bits(void) {
    KpmeSettings settings = gaussian();
    KpmePlan *plans[3] = {plan_for(settings)};
    double forces[3][3 * COUNT] = {{0}};
    int stages = 0;
    settings.threads = 2;
    plans[1] = plan_for(settings);
    OK(kpme_plan_new_on_pool(&settings, CELL, run_on_two_threads, &stages, &plans[2]));
    stages = 0;
    for (int i = 0; i < 3; i++) {
        OK(kpme_compute(plans[i], COUNT, POSITIONS, CHARGES, forces[i], NULL));
        EXPECT(memcmp(forces[i], forces[0], sizeof forces[0]) == 0);
        kpme_plan_free(plans[i]);
    }
    EXPECT(stages > 0);
}

static void the_coulomb_constant_scales_every_term(void) {
    KpmeExclusions *exclusions;
    OK(kpme_exclusions_new(1, (int32_t[]){0, 1}, NULL, &exclusions));
    double energies[2], forces[2][3 * COUNT] = {{0}};
    for (int i = 0; i < 2; i++) {
        KpmeSettings settings = gaussian();
        settings.coulomb_constant = 8 * i;
        KpmePlan *plan = plan_for(settings);
        KpmeSums slab = {.size = sizeof slab};
        energies[i] = total_energy(plan, exclusions, forces[i]);
        OK(i ? kpme_slab_for_plan(plan, NULL, COUNT, POSITIONS, CHARGES, forces[i], NULL, &slab)
             : kpme_slab(CELL, NULL, COUNT, POSITIONS, CHARGES, forces[i], NULL, &slab));
        energies[i] += slab.energy;
        kpme_plan_free(plan);
    }
    NEAR(energies[1], 8 * energies[0], ROUNDING);
    for (int k = 0; k < 3 * COUNT; k++)
        NEAR(forces[1][k], 8 * forces[0][k], ROUNDING);
    kpme_exclusions_free(exclusions);
}

static void a_watch_renews_the_mesh_and_keeps_the_split(void) {
    KpmeSettings first = {.size = sizeof first, .cutoff = 2, .tolerance = 1e-2, .coulomb_constant = 100};
    const double totals[3] = {COUNT, 0.75, 1.3125};
    OK(kpme_tune(&first, CELL, COUNT, POSITIONS, CHARGES, &first));
    KpmePlan *plan = plan_for(first);
    KpmeWatch *watch;
    REFUSED(kpme_watch_new(plan, totals, 0, &watch), KPME_BAD_VALUE, "tolerance");
    OK(kpme_watch_new(plan, totals, first.tolerance, &watch));
    int32_t holds[3];
    OK(kpme_watch_holds(watch, plan, totals, &holds[0]));
    OK(kpme_set_cell(plan, (double[9]){8, 0, 0, 2, 8, 0, 0, -2, 10}));
    OK(kpme_watch_holds(watch, plan, totals, &holds[1]));
    KpmeSettings next = {.size = sizeof next};
    OK(kpme_watch_renew(watch, plan, COUNT, POSITIONS, CHARGES, &next));
    OK(kpme_watch_holds(watch, plan, totals, &holds[2]));
    EXPECT(holds[0] && !holds[1] && holds[2]);
    EXPECT(next.beta == first.beta && next.mesh[0] > first.mesh[0] && next.tolerance == first.tolerance);
    OK(kpme_watch_renew_for_totals(watch, plan, totals, NULL));
    kpme_watch_free(watch);
    kpme_plan_free(plan);
}

static void the_solver_gives_the_sum_of_the_terms(int precision) {
    KpmePlan *plan = plan_for(gaussian());
    KpmeExclusions *exclusions;
    KpmeSums whole = {.size = sizeof whole}, slab = whole;
    double expected[3 * COUNT] = {0}, forces[3 * COUNT] = {0}, potentials[COUNT] = {0}, by_potentials = 0;
    OK(kpme_exclusions_new(1, (int32_t[]){0, 1}, (double[]){0.5}, &exclusions));
    const double energy = total_energy(plan, exclusions, expected);
    OK(kpme_slab(CELL, NULL, COUNT, POSITIONS, CHARGES, expected, NULL, &slab));

    KpmeSettings wishes = {.size = sizeof wishes, .tolerance = 1e-6, .precision = precision}, chosen = wishes;
    KpmeSolver *solver;
    OK(kpme_solver_new(&wishes, (double[9]){9, 0, 0, 0, 9, 0, 0, 0, 9}, &solver));
    REFUSED(kpme_solver_settings(solver, &chosen), KPME_OUT_OF_ORDER, "a frame");
    OK(kpme_solver_set_cell(solver, CELL));
    OK(kpme_solver_set_exclusions(solver, exclusions));
    kpme_exclusions_free(exclusions);
    OK(kpme_solver_set_slab(solver));
    OK(kpme_solver_compute(solver, COUNT, POSITIONS, CHARGES, forces, potentials, &whole));
    REFUSED(kpme_solver_compute(solver, COUNT, POSITIONS, (double[]){1, NAN, 1}, forces, NULL, NULL),
            KPME_BAD_VALUE, "NaN");
    NEAR(whole.energy, energy + slab.energy, METHOD);
    for (int i = 0; i < 3 * COUNT; i++)
        NEAR(forces[i], expected[i], METHOD);
    for (int i = 0; i < COUNT; i++)
        by_potentials += 0.5 * CHARGES[i] * potentials[i];
    NEAR(by_potentials, whole.energy, METHOD);
    OK(kpme_solver_settings(solver, &chosen));
    EXPECT(chosen.cutoff > 0 && chosen.bandwidth > 0 && chosen.tolerance == 1e-6);
    EXPECT((chosen.mesh[0] == 0) == (chosen.support == 0));

    // Back to a conductor and no exclusions, with another number of charges.
    OK(kpme_solver_set_exclusions(solver, NULL));
    OK(kpme_solver_set_permittivity(solver, INFINITY));
    OK(kpme_solver_set_cell(solver, (double[9]){4, 0, 0, 0, 4, 0, 0, 0, 4}));
    OK(kpme_solver_compute_float(solver, 1, (float[3]){0}, (float[]){1}, (float[3]){0}, NULL, &whole));
    NEAR(whole.energy, -2.837297 / 8, METHOD);
    kpme_solver_free(solver);
    kpme_plan_free(plan);
}

static void the_solver_obeys_pins_on_the_engines_threads(void) {
    KpmeSettings wishes = gaussian(), chosen = {.size = sizeof chosen};
    KpmePlan *plan = plan_for(wishes);
    KpmeSolver *solver;
    KpmeSums whole = {.size = sizeof whole};
    int stages = 0;
    wishes.threads = 2;
    OK(kpme_solver_new_on_pool(&wishes, CELL, run_on_two_threads, &stages, &solver));
    OK(kpme_solver_compute(solver, COUNT, POSITIONS, CHARGES, (double[3 * COUNT]){0}, NULL, &whole));
    OK(kpme_solver_settings(solver, &chosen));
    EXPECT(stages > 0 && chosen.beta == wishes.beta && chosen.mesh[2] == 20 && chosen.support == 10);
    NEAR(whole.energy, total_energy(plan, NULL, (double[3 * COUNT]){0}), METHOD);
    kpme_solver_free(solver);
    kpme_plan_free(plan);
}

static void the_virials_of_the_charges_add_up(void) {
    KpmePlan *plan = plan_for(gaussian());
    KpmeSums sums = {.size = sizeof sums};
    double virials[COUNT][6] = {{0}};
    float narrow[COUNT][6] = {{0}};
    REFUSED(kpme_gather_virials(plan, COUNT, *virials), KPME_OUT_OF_ORDER, "solve");
    OK(kpme_compute(plan, COUNT, POSITIONS, CHARGES, (double[3 * COUNT]){0}, &sums));
    OK(kpme_gather_virials(plan, COUNT, *virials));
    OK(kpme_gather_virials_float(plan, COUNT, *narrow));
    NEAR(virials[0][4] + virials[1][4] + virials[2][4], sums.virial[0][2], ROUNDING);
    NEAR(narrow[2][1], virials[2][1], METHOD);
    kpme_plan_free(plan);
}

static void a_refusal_names_a_tolerance_that_can_be_met(void) {
    KpmeSettings wishes = {.size = sizeof wishes, .cutoff = 2, .beta = 1, .tolerance = 1e-9};
    REFUSED(kpme_tune(&wishes, CELL, COUNT, NULL, CHARGES, &wishes), KPME_UNREACHABLE, "direct part");
    wishes.tolerance = kpme_reachable_tolerance();
    EXPECT(wishes.tolerance > 1e-9);
    OK(kpme_tune(&wishes, CELL, COUNT, NULL, CHARGES, &wishes));
}

static void a_caller_built_for_a_later_release_is_served(void) {
    struct {
        KpmeSettings known;
        double added;
    } later = {gaussian(), 1};
    later.known.size = sizeof later;
    KpmePlan *plan;
    REFUSED(kpme_plan_new(&later.known, CELL, &plan), KPME_UNSUPPORTED, "this release");
    later.added = 0;
    OK(kpme_plan_new(&later.known, CELL, &plan));
    kpme_plan_free(plan);
}

int main(void) {
    const KpmeSettings splits[] = {gaussian(), prolate()};
    for (int i = 0; i < 2; i++) {
        one_charge_has_the_known_energy_in_each_cell(splits[i]);
        a_scaled_pair_loses_its_share_of_coulombs_law(splits[i]);
        the_polynomial_is_the_pair_function(splits[i]);
    }
    stages_and_floats_give_the_whole_step(KPME_PRECISION_DOUBLE);
    stages_and_floats_give_the_whole_step(KPME_PRECISION_FLOAT);
    the_solver_gives_the_sum_of_the_terms(KPME_PRECISION_DOUBLE);
    the_solver_gives_the_sum_of_the_terms(KPME_PRECISION_FLOAT);
    the_solver_obeys_pins_on_the_engines_threads();
    any_threads_give_the_same_bits();
    a_slab_pays_for_its_dipole();
    the_tuner_obeys_and_meets_its_tolerance();
    the_coulomb_constant_scales_every_term();
    a_watch_renews_the_mesh_and_keeps_the_split();
    bad_settings_are_refused();
    bad_calls_leave_the_buffers_alone();
    the_virials_of_the_charges_add_up();
    a_refusal_names_a_tolerance_that_can_be_met();
    a_caller_built_for_a_later_release_is_served();
    printf("kaiser-pme %s: the interface holds\n", kpme_version());
}
