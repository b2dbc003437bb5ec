// The nonbonded solver on a shaken salt, against the Coulomb solver and a plain loop over Lennard-Jones
// pairs.

#include "expect.h"

enum { SIDE = 8, COUNT = SIDE * SIDE * SIDE, PAIRS = 3 };
static const double TOLERANCE = 1e-4, CUTOFF = 3.5, START = 3, CONSTANT = 2;
// Atoms are about 1 apart, so the tolerance bounds the energy per atom too. Two sums may each be off by that.
static const double ENERGY_TOLERANCE = 2 * 1e-4 * COUNT;
static const double C6[4] = {0.1, 0.25, 0.25, 0.4}, C12[4] = {0.02, 0.06, 0.06, 0.1};

// One pair is excluded, one is scaled, and one has values of its own.
static const int32_t EXCEPTIONS[2 * PAIRS] = {0, 1, 2, 3, 4, 6};
static const double SCALES[2 * PAIRS] = {0, 0, 0.8, 0.5, 0, 0}, VALUES[3 * PAIRS] = {[7] = 3, [8] = 5};

typedef struct {
    double cell[9], positions[3 * COUNT], charges[COUNT];
    uint32_t types[COUNT];
} Frame;

static Frame salt(void) {
    Frame frame = {.cell = {SIDE, 0, 0, 0, SIDE, 0, 0, 0, SIDE}};
    for (int i = 0; i < COUNT; i++) {
        const int site[3] = {i / SIDE / SIDE, i / SIDE % SIDE, i % SIDE};
        frame.types[i] = (site[0] + site[1] + site[2]) % 2;
        frame.charges[i] = frame.types[i] ? -1 : 1;
        for (int axis = 0; axis < 3; axis++)
            frame.positions[3 * i + axis] = site[axis] + 0.1 * sin(i * i + 7.0 * axis * i);
    }
    return frame;
}

static KpmeSettings settings(void) {
    return (KpmeSettings){.size = sizeof(KpmeSettings), .tolerance = TOLERANCE, .coulomb_constant = CONSTANT};
}

static KpmeLennardJones function(int32_t modifier) {
    KpmeLennardJones made = {.size = sizeof made, .types = 2, .c6 = C6, .c12 = C12, .cutoff = CUTOFF};
    made.modifier = modifier;
    made.switch_from = modifier > KPME_MODIFIER_SHIFT ? START : 0;
    return made;
}

static KpmeSolver *new_solver(const Frame *frame, KpmeLennardJones lennard_jones) {
    const KpmeSettings wishes = settings();
    KpmeSolver *solver;
    OK(kpme_solver_new_nonbonded(&wishes, &lennard_jones, frame->cell, NULL, NULL, &solver));
    OK(kpme_solver_set_types(solver, COUNT, frame->types));
    OK(kpme_solver_set_exceptions(solver, PAIRS, EXCEPTIONS, SCALES, VALUES));
    return solver;
}

static double rms_difference(const double *first, const double *second) {
    double squares = 0;
    for (int i = 0; i < 3 * COUNT; i++)
        squares += (first[i] - second[i]) * (first[i] - second[i]);
    return sqrt(squares / COUNT);
}

// What takes the place of 1/r^p within the cutoff, as the engines' manuals give it.
static double power(int32_t modifier, double p, double r) {
    const double s = START, c = CUTOFF, x = fmax(r - s, 0), t = x / (c - s), bare = pow(r, -p);
    const double a = -p * ((p + 4) * c - (p + 1) * s) / (pow(c, p + 2) * pow(c - s, 2));
    const double b = p * ((p + 3) * c - (p + 1) * s) / (pow(c, p + 2) * pow(c - s, 3));
    switch (modifier) {
    case KPME_MODIFIER_SHIFT:
        return bare - pow(c, -p);
    case KPME_MODIFIER_SWITCH:
        return bare * (1 - 10 * pow(t, 3) + 15 * pow(t, 4) - 6 * pow(t, 5));
    case KPME_MODIFIER_FORCE_SWITCH:
        return bare - pow(c, -p) - a / 3 * (pow(x, 3) - pow(c - s, 3)) - b / 4 * (pow(x, 4) - pow(c - s, 4));
    case KPME_MODIFIER_CHARMM_SWITCH:
        return r < s ? bare
                     : bare * pow(c * c - r * r, 2) * (c * c + 2 * r * r - 3 * s * s) / pow(c * c - s * s, 3);
    case KPME_MODIFIER_CHARMM_FORCE_SWITCH:
        return r < s ? bare - pow(s * c, -p / 2)
                     : pow(pow(r, -p / 2) - pow(c, -p / 2), 2) / (1 - pow(s / c, p / 2));
    default:
        return bare;
    }
}

static double pair_energy(const Frame *frame, int32_t modifier, int i, int j, double r) {
    const int entry = 2 * frame->types[i] + frame->types[j];
    for (int k = 0; k < PAIRS; k++)
        if (EXCEPTIONS[2 * k] == i && EXCEPTIONS[2 * k + 1] == j)
            return (SCALES[2 * k + 1] * C12[entry] + VALUES[3 * k + 2]) * pow(r, -12) -
                   (SCALES[2 * k + 1] * C6[entry] + VALUES[3 * k + 1]) * pow(r, -6);
    return C12[entry] * power(modifier, 12, r) - C6[entry] * power(modifier, 6, r);
}

// Adds the Lennard-Jones forces, from central differences that are good to 1e-8, and returns the energy.
static double plain_loop(const Frame *frame, int32_t modifier, double *forces) {
    double energy = 0;
    for (int i = 0; i < COUNT; i++)
        for (int j = i + 1; j < COUNT; j++) {
            double d[3];
            for (int axis = 0; axis < 3; axis++)
                d[axis] = remainder(frame->positions[3 * i + axis] - frame->positions[3 * j + axis], SIDE);
            const double r = sqrt(d[0] * d[0] + d[1] * d[1] + d[2] * d[2]), h = 1e-6;
            if (r >= CUTOFF)
                continue;
            energy += pair_energy(frame, modifier, i, j, r);
            const double fall =
                pair_energy(frame, modifier, i, j, r - h) - pair_energy(frame, modifier, i, j, r + h);
            for (int axis = 0; axis < 3; axis++) {
                forces[3 * i + axis] += fall / (2 * h) * d[axis] / r;
                forces[3 * j + axis] -= fall / (2 * h) * d[axis] / r;
            }
        }
    return energy;
}

// Adds the forces of a far tighter Coulomb sum, and returns its energy.
static double coulomb_alone(const Frame *frame, double *forces) {
    KpmeSettings wishes = settings();
    KpmeSums sums = {.size = sizeof sums};
    KpmeSolver *solver;
    KpmeExclusions *exclusions;
    wishes.tolerance /= 1000;
    OK(kpme_solver_new(&wishes, frame->cell, &solver));
    OK(kpme_exclusions_new(PAIRS, EXCEPTIONS, (double[]){SCALES[0], SCALES[2], SCALES[4]}, &exclusions));
    OK(kpme_solver_set_exclusions(solver, exclusions));
    OK(kpme_solver_compute(solver, COUNT, frame->positions, frame->charges, forces, NULL, &sums));
    REFUSED(kpme_solver_set_types(solver, COUNT, frame->types), KPME_UNSUPPORTED,
            "kpme_solver_new_nonbonded");
    kpme_exclusions_free(exclusions);
    kpme_solver_free(solver);
    return sums.energy;
}

static void each_modifier_gives_the_sum_of_a_plain_loop(void) {
    const Frame frame = salt();
    double coulomb_forces[3 * COUNT] = {0};
    const double coulomb = coulomb_alone(&frame, coulomb_forces);
    for (int32_t modifier = KPME_MODIFIER_NONE; modifier <= KPME_MODIFIER_CHARMM_FORCE_SWITCH; modifier++) {
        KpmeSolver *solver = new_solver(&frame, function(modifier));
        KpmeSums sums = {.size = sizeof sums};
        double forces[3 * COUNT] = {0}, expected[3 * COUNT];
        memcpy(expected, coulomb_forces, sizeof expected);
        OK(kpme_solver_compute(solver, COUNT, frame.positions, frame.charges, forces, NULL, &sums));
        NEAR(sums.lennard_jones, plain_loop(&frame, modifier, expected), ENERGY_TOLERANCE / 2);
        NEAR(sums.coulomb, coulomb, ENERGY_TOLERANCE / 2);
        NEAR(sums.energy, sums.coulomb + sums.lennard_jones, 1e-12 * COUNT);
        NEAR(rms_difference(forces, expected), 0, TOLERANCE);
        kpme_solver_free(solver);
    }
}

static void the_mean_tail_is_that_of_a_uniform_fluid(void) {
    const Frame frame = salt();
    KpmeLennardJones lennard_jones = function(KPME_MODIFIER_NONE);
    double energies[2], forces[3 * COUNT] = {0};
    for (lennard_jones.mean_tail = 0; lennard_jones.mean_tail < 2; lennard_jones.mean_tail++) {
        KpmeSolver *solver = new_solver(&frame, lennard_jones);
        KpmeSums sums = {.size = sizeof sums};
        OK(kpme_solver_compute(solver, COUNT, frame.positions, frame.charges, forces, NULL, &sums));
        energies[lennard_jones.mean_tail] = sums.energy;
        kpme_solver_free(solver);
    }
    // The density is 1, and the mean C6 and C12 are those of the unlike pair.
    const double tail = 2 * acos(-1) * COUNT * (C12[1] / (9 * pow(CUTOFF, 9)) - C6[1] / (3 * pow(CUTOFF, 3)));
    NEAR(energies[1] - energies[0], tail, ENERGY_TOLERANCE);
}

static void the_parts_add_up_and_a_restart_has_the_same_bits(void) {
    const Frame frame = salt();
    KpmeSolver *solver = new_solver(&frame, function(KPME_MODIFIER_SWITCH));
    KpmeSums sums = {.size = sizeof sums};
    double forces[3 * COUNT] = {0}, coulomb[COUNT] = {0}, lennard_jones[COUNT] = {0};
    OK(kpme_solver_compute_with_energies(solver, COUNT, frame.positions, frame.charges, forces, coulomb,
                                         lennard_jones, &sums));
    for (int i = 0; i < COUNT; i++) {
        sums.coulomb -= coulomb[i];
        sums.lennard_jones -= lennard_jones[i];
    }
    // One method sums the same terms in another order, so only rounding differs.
    NEAR(fabs(sums.coulomb) + fabs(sums.lennard_jones), 0, 1e-10 * COUNT);
    double pairs[3 * COUNT] = {0}, mesh[3 * COUNT] = {0};
    OK(kpme_solver_compute_apart(solver, COUNT, frame.positions, frame.charges, pairs, mesh, NULL));
    OK(kpme_solver_add_pair_forces(solver, COUNT, frame.positions, frame.charges, mesh));
    NEAR(rms_difference(mesh, forces), 0, 1e-10);

    KpmeSolver *restarted = new_solver(&frame, function(KPME_MODIFIER_SWITCH));
    KpmeSolver *taught = new_solver(&frame, function(KPME_MODIFIER_SWITCH));
    static char bytes[1000 * COUNT];
    size_t size;
    OK(kpme_solver_checkpoint(solver, sizeof bytes, bytes, &size));
    OK(kpme_solver_restore(restarted, size, bytes));
    OK(kpme_solver_method(solver, sizeof bytes, bytes, &size));
    OK(kpme_solver_set_method(taught, size, bytes));
    KpmeSolver *all[3] = {solver, restarted, taught};
    double later[3][3 * COUNT] = {{0}};
    KpmeReport report = {.size = sizeof report};
    for (int k = 0; k < 3; k++) {
        OK(kpme_solver_compute(all[k], COUNT, frame.positions, frame.charges, later[k], NULL, NULL));
        OK(kpme_solver_report(all[k], &report));
        EXPECT(report.tunings == (all[k] != taught) && report.meets_tolerance);
        kpme_solver_free(all[k]);
    }
    EXPECT(memcmp(later[0], later[1], sizeof later[0]) == 0);
    NEAR(rms_difference(later[2], forces), 0, 1e-10);
}

static void bad_input_is_named_and_changes_nothing(void) {
    const Frame frame = salt();
    const KpmeSettings wishes = settings();
    KpmeSolver *solver = new_solver(&frame, function(KPME_MODIFIER_SHIFT)), *none = NULL;
    KpmeLennardJones bad[5] = {function(9), function(KPME_MODIFIER_SHIFT), function(KPME_MODIFIER_SWITCH),
                               function(0), function(0)};
    const char *words[5] = {"modifier is 9", "switch_from is 1", "the start of the switch", "C12", "cutoff"};
    bad[1].switch_from = 1;
    bad[2].switch_from = 2 * CUTOFF;
    bad[3].c12 = (double[]){1, NAN, NAN, 1};
    bad[4].cutoff = -1;
    for (int k = 0; k < 5; k++)
        REFUSED(kpme_solver_new_nonbonded(&wishes, &bad[k], frame.cell, NULL, NULL, &none), KPME_BAD_VALUE,
                words[k]);
    REFUSED(kpme_solver_new_nonbonded(&wishes, NULL, frame.cell, NULL, NULL, &none), KPME_BAD_POINTER,
            "lennard");
    EXPECT(none == NULL);

    double before[3 * COUNT] = {0}, after[3 * COUNT] = {0}, potentials[COUNT] = {0};
    OK(kpme_solver_compute(solver, COUNT, frame.positions, frame.charges, before, NULL, NULL));
    REFUSED(kpme_solver_set_types(solver, 2, (uint32_t[]){0, 2}), KPME_BAD_VALUE, "type");
    REFUSED(kpme_solver_set_exceptions(solver, 1, (int32_t[]){0, -1}, NULL, NULL), KPME_BAD_VALUE, "pair");
    REFUSED(kpme_solver_set_exceptions(solver, 1, EXCEPTIONS, SCALES + 2, VALUES + 6), KPME_BAD_VALUE,
            "both");
    REFUSED(kpme_solver_set_exclusions(solver, NULL), KPME_UNSUPPORTED, "kpme_solver_set_exceptions");
    REFUSED(kpme_solver_compute(solver, COUNT - 1, frame.positions, frame.charges, after, NULL, NULL),
            KPME_BAD_SIZE, "types");
    REFUSED(kpme_solver_compute(solver, COUNT, frame.positions, frame.charges, after, potentials, NULL),
            KPME_UNSUPPORTED, "potentials");
    OK(kpme_solver_compute(solver, COUNT, frame.positions, frame.charges, after, NULL, NULL));
    NEAR(rms_difference(before, after), 0, 1e-10);
    kpme_solver_free(solver);
}

int main(void) {
    each_modifier_gives_the_sum_of_a_plain_loop();
    the_mean_tail_is_that_of_a_uniform_fluid();
    the_parts_add_up_and_a_restart_has_the_same_bits();
    bad_input_is_named_and_changes_nothing();
    puts("the nonbonded solver holds");
}
