// The solver on shaken rock salt: probes, measured errors, stored methods, restarts and forces in parts.

#include "expect.h"

enum { SIDE = 12, COUNT = SIDE * SIDE * SIDE };
static const double TOLERANCE = 1e-4;

typedef struct {
    double cell[9], positions[3 * COUNT], charges[COUNT];
} Frame;

// Neighbours are about 1 apart, so the force between them is about 1.
static Frame salt(void) {
    Frame frame = {.cell = {SIDE, 0, 0, 0, SIDE, 0, 0, 0, SIDE}};
    for (int i = 0; i < COUNT; i++) {
        const int site[3] = {i / SIDE / SIDE, i / SIDE % SIDE, i % SIDE};
        frame.charges[i] = (site[0] + site[1] + site[2]) % 2 ? -1 : 1;
        for (int axis = 0; axis < 3; axis++)
            frame.positions[3 * i + axis] = site[axis] + 0.15 * sin(i * i + 7.0 * axis * i);
    }
    return frame;
}

static KpmeSolver *new_solver(const Frame *frame, double tolerance) {
    KpmeSolver *solver;
    OK(kpme_solver_new(&(KpmeSettings){.size = sizeof(KpmeSettings), .tolerance = tolerance}, frame->cell, &solver));
    return solver;
}

static double rms_difference(const double *first, const double *second) {
    double squares = 0;
    for (int i = 0; i < 3 * COUNT; i++)
        squares += (first[i] - second[i]) * (first[i] - second[i]);
    return sqrt(squares / COUNT);
}

static void a_probe_on_each_charge_finds_its_force_and_potential(void) {
    const Frame frame = salt();
    KpmeSolver *solver = new_solver(&frame, TOLERANCE);
    KpmeSums sums = {.size = sizeof sums};
    double forces[3 * COUNT] = {0}, fields[3 * COUNT] = {0}, potentials[COUNT] = {0}, energy = 0;
    OK(kpme_solver_compute(solver, COUNT, frame.positions, frame.charges, forces, NULL, &sums));
    OK(kpme_solver_probe(solver, COUNT, frame.positions, frame.charges, COUNT, frame.positions, potentials, fields));
    for (int i = 0; i < COUNT; i++) {
        energy += 0.5 * frame.charges[i] * potentials[i];
        for (int axis = 0; axis < 3; axis++)
            fields[3 * i + axis] *= frame.charges[i];
    }
    // Each of the two is within the tolerance of the true value.
    NEAR(rms_difference(fields, forces), 0, 2 * TOLERANCE);
    NEAR(energy, sums.energy, 2 * TOLERANCE * COUNT);
    REFUSED(kpme_solver_probe(solver, COUNT, frame.positions, frame.charges, 1, NULL, potentials, fields),
            KPME_BAD_POINTER, "points");
    kpme_solver_free(solver);
}

static void the_measured_error_is_the_difference_from_a_tighter_sum(void) {
    const Frame frame = salt();
    KpmeSolver *solver = new_solver(&frame, TOLERANCE), *tight = new_solver(&frame, 1e-4 * TOLERANCE);
    KpmeMeasuredError error = {.size = sizeof error};
    double forces[3 * COUNT] = {0}, exact[3 * COUNT] = {0};
    OK(kpme_solver_compute(solver, COUNT, frame.positions, frame.charges, forces, NULL, NULL));
    OK(kpme_solver_compute(tight, COUNT, frame.positions, frame.charges, exact, NULL, NULL));
    OK(kpme_solver_measure(solver, COUNT, frame.positions, frame.charges, &error));
    // The measurement's own reference is only some tens of times as accurate as the solver.
    NEAR(error.force / rms_difference(forces, exact), 1, 0.05);
    EXPECT(error.energy > 0 && error.energy < TOLERANCE && error.virial > 0 && error.virial < 5 * TOLERANCE);
    error.size = 0;
    REFUSED(kpme_solver_measure(solver, COUNT, frame.positions, frame.charges, &error), KPME_BAD_SIZE, "error.size");
    kpme_solver_free(solver);
    kpme_solver_free(tight);
}

static KpmeReport report_of(const KpmeSolver *solver) {
    KpmeReport report = {.size = sizeof report};
    OK(kpme_solver_report(solver, &report));
    return report;
}

static double energy_of(KpmeSolver *solver, const Frame *frame) {
    KpmeSums sums = {.size = sizeof sums};
    double forces[3 * COUNT] = {0};
    OK(kpme_solver_compute(solver, COUNT, frame->positions, frame->charges, forces, NULL, &sums));
    return sums.energy;
}

static void a_frozen_solver_reports_its_error_and_does_not_tune(void) {
    Frame frame = salt();
    KpmeSolver *solver = new_solver(&frame, TOLERANCE);
    KpmeReport report = report_of(solver);
    EXPECT(!report.frozen && report.tunings == 0 && report.error == -1);
    OK(kpme_solver_freeze(solver));
    energy_of(solver, &frame);
    report = report_of(solver);
    EXPECT(report.frozen && report.tunings == 1 && report.meets_tolerance && report.error > 0);

    for (int i = 0; i < COUNT; i++)
        frame.charges[i] *= 5;
    energy_of(solver, &frame);
    report = report_of(solver);
    EXPECT(report.tunings == 1 && !report.meets_tolerance && report.error > TOLERANCE);

    OK(kpme_solver_unfreeze(solver));
    energy_of(solver, &frame);
    report = report_of(solver);
    EXPECT(!report.frozen && report.tunings == 2 && report.meets_tolerance);
    kpme_solver_free(solver);
}

static void a_stored_method_spares_a_new_solver_the_tuning(void) {
    const Frame frame = salt();
    KpmeSolver *first = new_solver(&frame, TOLERANCE), *second = new_solver(&frame, TOLERANCE);
    size_t size;
    REFUSED(kpme_solver_method(first, 0, NULL, &size), KPME_OUT_OF_ORDER, "a frame");
    const double energy = energy_of(first, &frame);
    OK(kpme_solver_method(first, 0, NULL, &size));
    char *bytes = calloc(size, 1);
    REFUSED(kpme_solver_method(first, size - 1, bytes, &size), KPME_BAD_SIZE, "capacity");
    EXPECT(bytes[0] == 0);
    OK(kpme_solver_method(first, size, bytes, &size));

    EXPECT(kpme_solver_set_method(second, size - 1, bytes) != KPME_OK);
    REFUSED(kpme_solver_set_method(second, size, NULL), KPME_BAD_POINTER, "bytes");
    REFUSED(kpme_solver_set_method(second, SIZE_MAX, bytes), KPME_BAD_SIZE, "size");
    OK(kpme_solver_set_method(second, size, bytes));
    EXPECT(energy_of(second, &frame) == energy && report_of(second).tunings == 0);
    free(bytes);
    kpme_solver_free(first);
    kpme_solver_free(second);
}

static void the_parts_add_up_and_the_pairs_come_alone(void) {
    const Frame frame = salt();
    KpmeSolver *solver = new_solver(&frame, TOLERANCE);
    KpmeSums sums = {.size = sizeof sums}, apart = sums;
    double whole[3 * COUNT] = {0}, pairs[3 * COUNT] = {0}, mesh[3 * COUNT] = {0}, alone[3 * COUNT] = {0};
    OK(kpme_solver_compute(solver, COUNT, frame.positions, frame.charges, whole, NULL, &sums));
    OK(kpme_solver_compute_apart(solver, COUNT, frame.positions, frame.charges, pairs, mesh, &apart));
    OK(kpme_solver_add_pair_forces(solver, COUNT, frame.positions, frame.charges, alone));
    EXPECT(rms_difference(pairs, whole) > TOLERANCE && rms_difference(mesh, whole) > TOLERANCE);
    // These are the same terms, added in another order.
    NEAR(rms_difference(alone, pairs), 0, 1e-13);
    OK(kpme_solver_add_pair_forces(solver, COUNT, frame.positions, frame.charges, mesh));
    NEAR(rms_difference(mesh, whole), 0, 1e-13);
    NEAR(apart.energy, sums.energy, 1e-13 * COUNT);
    kpme_solver_free(solver);
}

// The ions creep along their forces, and a piston that feels the virial expands the cell by half a percent a step.
static void run(KpmeSolver *solver, Frame *frame, int steps) {
    for (int step = 0; step < steps; step++) {
        KpmeSums sums = {.size = sizeof sums};
        double forces[3 * COUNT] = {0};
        OK(kpme_solver_set_cell(solver, frame->cell));
        OK(kpme_solver_compute(solver, COUNT, frame->positions, frame->charges, forces, NULL, &sums));
        const double stretch = 1.005 + 1e-4 * (sums.virial[0][0] + sums.virial[1][1] + sums.virial[2][2]) / COUNT;
        for (int i = 0; i < 3 * COUNT; i++)
            frame->positions[i] = stretch * (frame->positions[i] + 2e-3 * forces[i]);
        for (int i = 0; i < 9; i++)
            frame->cell[i] *= stretch;
    }
}

static void a_run_under_a_barostat_restarts_to_the_bit(void) {
    Frame frame = salt();
    KpmeSolver *solver = new_solver(&frame, TOLERANCE);
    run(solver, &frame, 15);
    Frame stored = frame;
    const uint64_t tunings = report_of(solver).tunings;
    size_t size;
    OK(kpme_solver_checkpoint(solver, 0, NULL, &size));
    char *bytes = malloc(size);
    OK(kpme_solver_checkpoint(solver, size, bytes, &size));
    run(solver, &frame, 45);
    EXPECT(report_of(solver).tunings > tunings);

    KpmeSolver *restarted = new_solver(&stored, TOLERANCE);
    EXPECT(kpme_solver_restore(restarted, size - 1, bytes) != KPME_OK);
    OK(kpme_solver_restore(restarted, size, bytes));
    run(restarted, &stored, 45);
    EXPECT(memcmp(&stored, &frame, sizeof frame) == 0);
    EXPECT(report_of(restarted).tunings == report_of(solver).tunings);
    free(bytes);
    kpme_solver_free(solver);
    kpme_solver_free(restarted);
}

int main(void) {
    a_frozen_solver_reports_its_error_and_does_not_tune();
    a_stored_method_spares_a_new_solver_the_tuning();
    the_parts_add_up_and_the_pairs_come_alone();
    a_run_under_a_barostat_restarts_to_the_bit();
    a_probe_on_each_charge_finds_its_force_and_potential();
    the_measured_error_is_the_difference_from_a_tighter_sum();
    puts("the solver holds");
}
