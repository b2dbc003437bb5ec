// The solver on shaken rock salt: fields at points, and the measured error.

#include "expect.h"

enum { SIDE = 6, COUNT = SIDE * SIDE * SIDE };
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

int main(void) {
    a_probe_on_each_charge_finds_its_force_and_potential();
    the_measured_error_is_the_difference_from_a_tighter_sum();
    puts("the solver holds");
}
