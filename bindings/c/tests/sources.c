// Gaussian widths and dipoles.

#include "expect.h"

static const double PI = 3.14159265358979323846, CUBE[9] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
// The lattice has a spacing and a dipole of 1, so this bounds the energy's error, and half of the field's.
static const double TOLERANCE = 1e-8;
// A molecule is summed as plain pairs, so only rounding differs.
static const double ROUNDING = 1e-12;

static KpmeSolver *new_solver(int is_open, int interaction) {
    const KpmeSettings wishes = {.size = sizeof wishes,
                                 .tolerance = TOLERANCE,
                                 .interaction = interaction,
                                 .open_axes = {is_open, is_open, is_open}};
    KpmeSolver *solver;
    OK(kpme_solver_new(&wishes, CUBE, &solver));
    return solver;
}

static void a_cubic_lattice_of_dipoles(void) {
    KpmeSolver *solver = new_solver(0, 0);
    KpmeSums sums = {.size = sizeof sums};
    const double zero[3] = {0}, dipole[3] = {0, 0, 1};
    double force[3] = {0}, field[3] = {0, 0, 5};
    OK(kpme_solver_compute_sources(solver, 1, zero, zero, NULL, dipole, force, NULL, field, &sums));
    NEAR(sums.energy, -2 * PI / 3, TOLERANCE);
    NEAR(field[2], 5 + 4 * PI / 3, 2 * TOLERANCE);

    const float zero_float[3] = {0}, dipole_float[3] = {0, 0, 1};
    float force_float[3] = {0}, field_float[3] = {0};
    OK(kpme_solver_compute_sources_float(solver, 1, zero_float, zero_float, NULL, dipole_float, force_float,
                                         NULL, field_float, NULL));
    // Floats of this size are 5e-7 apart.
    NEAR(field_float[2], 4 * PI / 3, 5e-7);
    kpme_solver_free(solver);
}

// A dipole along x, and a charge 2 away along z.
static const double POSITIONS[6] = {0, 0, 0, 0, 0, 2}, CHARGES[2] = {0, 1}, DIPOLES[6] = {1};

static void the_virial_of_a_dipole_is_not_symmetric(void) {
    KpmeSolver *solver = new_solver(1, 0);
    KpmeSums sums = {.size = sizeof sums};
    double forces[6] = {0};
    OK(kpme_solver_compute_sources(solver, 2, POSITIONS, CHARGES, NULL, DIPOLES, forces, NULL, NULL, &sums));
    NEAR(forces[3], -1.0 / 8, ROUNDING);
    NEAR(sums.virial[2][0], 2 * forces[3], ROUNDING);
    NEAR(sums.virial[0][2], 0, ROUNDING);
    OK(kpme_solver_compute_sources(solver, 2, POSITIONS, CHARGES, NULL, DIPOLES, forces, NULL, NULL, NULL));
    NEAR(forces[3], -2.0 / 8, ROUNDING);
    kpme_solver_free(solver);
}

static void widths_screen_a_pair(void) {
    KpmeSolver *solver = new_solver(1, 0);
    const double widths[2] = {0.6, 0.8};
    double forces[6] = {0}, potentials[2] = {0};
    OK(kpme_solver_compute_sources(solver, 2, POSITIONS, CHARGES, widths, NULL, forces, potentials, NULL, NULL));
    NEAR(potentials[0], erf(2 / sqrt(2)) / 2, ROUNDING);
    kpme_solver_free(solver);
}

static void bad_input_is_named(void) {
    KpmeSolver *solver = new_solver(1, 0), *dispersion = new_solver(1, KPME_INTERACTION_DISPERSION);
    const double widths[2] = {0, -0.5}, dipoles[6] = {[4] = NAN};
    double forces[6] = {0};
    REFUSED(kpme_solver_compute_sources(solver, 2, POSITIONS, CHARGES, widths, NULL, forces, NULL, NULL, NULL),
            KPME_BAD_VALUE, "width at index 1 is -0.5");
    REFUSED(kpme_solver_compute_sources(solver, 2, POSITIONS, CHARGES, NULL, dipoles, forces, NULL, NULL, NULL),
            KPME_BAD_VALUE, "dipole at index 1 is NaN");
    REFUSED(kpme_solver_compute_sources(dispersion, 2, POSITIONS, CHARGES, NULL, DIPOLES, forces, NULL, NULL, NULL),
            KPME_UNSUPPORTED, "only a Coulomb solver");
    kpme_solver_free(solver);
    kpme_solver_free(dispersion);
}

int main(void) {
    a_cubic_lattice_of_dipoles();
    the_virial_of_a_dipole_is_not_symmetric();
    widths_screen_a_pair();
    bad_input_is_named();
    puts("widths and dipoles hold");
}
