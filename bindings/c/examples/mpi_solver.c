// Ranks share all nonbonded forces of a crystal. Each owns a slice of it, and has the atoms around that as ghosts.
//
//   mpicc mpi_solver.c $(pkg-config --cflags --libs kaiser-pme) -lm && mpirun -n 4 ./a.out

#include <kaiser_pme_mpi.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

// Rock salt with a spacing of 1, in layers along x.
enum { LAYERS = 24, SIDE = 6, PER_LAYER = SIDE * SIDE, IONS = LAYERS * PER_LAYER };
static const double CELL[9] = {LAYERS, 0, 0, 0, SIDE, 0, 0, 0, SIDE}, MADELUNG = 1.747564594633;
// Only the six nearest neighbours lie within this cutoff.
static const double CUTOFF = 1.3, C6 = 0.02, C12 = 0.05, TOLERANCE = 1e-5;

static struct {
    size_t count;
    int64_t ids[3 * IONS];
    uint32_t types[3 * IONS];
    double positions[3 * IONS][3], charges[3 * IONS], forces[3 * IONS][3];
} atoms;

// An error on one rank is an error on all, so all can leave in good order.
static void check(KpmeStatus status) {
    if (status != KPME_OK) {
        fprintf(stderr, "kaiser-pme: %s\n", kpme_last_error());
        MPI_Finalize();
        exit(EXIT_FAILURE);
    }
}

// Layers beyond the cell are periodic images. They have the ids of the ions that they repeat.
static void add_layers(int first, int end) {
    for (int x = first; x < end; x++)
        for (int site = 0; site < PER_LAYER; site++, atoms.count++) {
            double *position = atoms.positions[atoms.count];
            position[0] = x, position[1] = site / SIDE, position[2] = site % SIDE;
            atoms.ids[atoms.count] = (x + LAYERS) % LAYERS * PER_LAYER + site;
            atoms.charges[atoms.count] = (x + LAYERS + site / SIDE + site) % 2 ? 1 : -1;
        }
}

int main(int argc, char **argv) {
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    const int first = rank * LAYERS / ranks, end = (rank + 1) * LAYERS / ranks;
    add_layers(first, end);
    const size_t owned = atoms.count;

    const KpmeSettings wishes = {.size = sizeof wishes, .tolerance = TOLERANCE};
    const KpmeLennardJones function = {.size = sizeof function, .types = 1, .c6 = &C6, .c12 = &C12, .cutoff = CUTOFF};
    KpmeSolver *solver;
    double reach;
    check(kpme_mpi_solver_new(&wishes, &function, CELL, MPI_COMM_WORLD, &solver));
    check(kpme_solver_ghost_reach(solver, owned, &reach));

    // Whenever the engine has dealt its atoms anew:
    add_layers(first - (int)ceil(reach), first);
    add_layers(end, end + (int)ceil(reach));
    check(kpme_solver_set_atoms(solver, owned, atoms.count, atoms.ids, 0, NULL, NULL, NULL));
    check(kpme_solver_set_types(solver, atoms.count, atoms.types));

    // On every step:
    KpmeSums sums = {.size = sizeof sums};
    check(kpme_solver_compute(solver, atoms.count, *atoms.positions, atoms.charges, *atoms.forces, NULL, &sums));
    kpme_solver_free(solver);

    // An ion's energy may be off by the tolerance times the spacing, and it feels no force.
    const double madelung = -2 * sums.coulomb / IONS;
    int is_right = fabs(madelung - MADELUNG) < 2 * TOLERANCE && fabs(sums.lennard_jones / IONS - 3 * (C12 - C6)) < TOLERANCE;
    for (size_t i = 0; i < owned; i++)
        is_right &= hypot(atoms.forces[i][0], hypot(atoms.forces[i][1], atoms.forces[i][2])) < 3 * TOLERANCE;
    if (rank == 0)
        printf("%d ranks with ghosts to %.2f: Madelung constant %.6f%s\n", ranks, reach, madelung, is_right ? "" : ": WRONG");
    MPI_Finalize();
    return is_right ? EXIT_SUCCESS : EXIT_FAILURE;
}
