// The operator at fixed positions and charge equilibration, on two Gaussians 2 apart in open space.

#include "expect.h"

static const double POSITIONS[6] = {0, 0, 0, 0, 0, 2}, WIDTHS[2] = {0.6, 0.8};
static const double ELECTRONEGATIVITIES[2] = {1, 2}, HARDNESSES[2] = {3, 3};
// The pair is summed plainly, and conjugate gradients are exact for two unknowns, so only rounding differs.
static const double ROUNDING = 1e-12;

// The potential that each atom makes at the other.
static double coupling(void) { return erf(2 / sqrt(2)) / 2; }

static void products_and_the_matrix(KpmeOperator *op) {
    const double charges[2][2] = {{1, 0}, {2, -3}};
    double potentials[2][2] = {{7}}, matrix[2][2];
    OK(kpme_operator_add_potentials(op, 2, 2, *charges, *potentials));
    NEAR(potentials[0][0], 7, ROUNDING);
    NEAR(potentials[0][1], coupling(), ROUNDING);
    NEAR(potentials[1][0], -3 * coupling(), ROUNDING);
    OK(kpme_operator_matrix(op, 2, *matrix));
    NEAR(matrix[1][0], coupling(), ROUNDING);
    NEAR(matrix[1][1], 0, ROUNDING);
    REFUSED(kpme_operator_add_potentials(op, 4, 1, *charges, *potentials), KPME_BAD_SIZE, "atoms");
    REFUSED(kpme_operator_add_potentials(op, 2, SIZE_MAX, *charges, *potentials), KPME_BAD_SIZE, "charges");
    REFUSED(kpme_operator_matrix(op, 2, NULL), KPME_BAD_POINTER, "matrix");
}

static KpmeStatus equilibrate(KpmeOperator *op, double *charges, const int32_t *fixed, KpmeEquilibration options) {
    options.size = sizeof options;
    return kpme_operator_equilibrate(op, 2, ELECTRONEGATIVITIES, HARDNESSES, charges, fixed, &options, NULL);
}

static void equilibration(KpmeOperator *op) {
    const double moved = 1 / (6 - 2 * coupling());
    const int32_t fixed[2] = {0, 1};
    double charges[2] = {0};
    KpmeEquilibrium end = {.size = sizeof end};
    OK(kpme_operator_equilibrate(op, 2, ELECTRONEGATIVITIES, HARDNESSES, charges, NULL, NULL, &end));
    NEAR(charges[0], moved, ROUNDING);
    NEAR(end.electronegativity, 1.5, ROUNDING);
    EXPECT(end.products > 1 && end.residual <= 1e-9);

    OK(equilibrate(op, charges, NULL, (KpmeEquilibration){.total_charge = 1}));
    NEAR(charges[0], 0.5 + moved, ROUNDING);
    charges[1] = 2;
    OK(equilibrate(op, charges, fixed, (KpmeEquilibration){.free_total = 1}));
    NEAR(charges[0], -(1 + 2 * coupling()) / 3, ROUNDING);
    EXPECT(charges[1] == 2);
}

static void a_failure_leaves_the_charges(KpmeOperator *op) {
    const double soft[2] = {3, -1};
    double charges[2] = {1, 2};
    REFUSED(equilibrate(op, charges, NULL, (KpmeEquilibration){.most_products = 1}), KPME_NOT_CONVERGED, "residual");
    REFUSED(equilibrate(op, charges, NULL, (KpmeEquilibration){.tolerance = -1}), KPME_BAD_VALUE, "tolerance");
    REFUSED(equilibrate(op, charges, NULL, (KpmeEquilibration){.total_charge = 1, .free_total = 1}),
            KPME_BAD_VALUE, "free_total");
    REFUSED(kpme_operator_equilibrate(op, 2, ELECTRONEGATIVITIES, soft, charges, NULL, NULL, NULL),
            KPME_BAD_VALUE, "hardness at index 1 is -1");
    EXPECT(charges[0] == 1 && charges[1] == 2);
}

int main(void) {
    const double no_cell[9] = {0};
    const KpmeSettings wishes = {.size = sizeof wishes, .open_axes = {1, 1, 1}};
    KpmeSolver *solver;
    KpmeOperator *op;
    OK(kpme_solver_new(&wishes, no_cell, &solver));
    OK(kpme_operator_new(solver, 2, POSITIONS, WIDTHS, &op));
    kpme_solver_free(solver);
    products_and_the_matrix(op);
    equilibration(op);
    a_failure_leaves_the_charges(op);
    kpme_operator_free(op);
    kpme_operator_free(NULL);
    puts("the operator holds");
}
