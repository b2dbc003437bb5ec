// Each rank spreads its own charges, the meshes are summed, and each rank solves and gathers.
//
//   mpicc mpi.c $(pkg-config --cflags --libs kaiser-pme) -lm && mpirun -n 4 ./a.out

#include <kaiser_pme.h>
#include <math.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

static void check(KpmeStatus status) {
    if (status != KPME_OK) {
        fprintf(stderr, "kaiser-pme: %s\n", kpme_last_error());
        MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
    }
}

// Adds the forces on this rank's charges. Every rank gets the sums of the whole system.
static void step(KpmePlan *plan, int count, const double *positions, const double *charges, double *forces,
                 KpmeSums *sums) {
    double *mesh, totals[3];
    size_t points;
    check(kpme_spread(plan, count, positions, charges));

    check(kpme_mesh(plan, &mesh, &points));
    MPI_Allreduce(MPI_IN_PLACE, mesh, (int)points, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    check(kpme_totals(plan, totals));
    MPI_Allreduce(MPI_IN_PLACE, totals, 3, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    check(kpme_set_totals(plan, totals));

    check(kpme_solve(plan, sums));
    check(kpme_gather(plan, count, forces));
}

// Only the order of the additions differs between one rank and many, so only rounding may.
static int agree(int count, const double *values, const double *expected) {
    for (int i = 0; i < count; i++)
        if (!(fabs(values[i] - expected[i]) <= 1e-11 * (1 + fabs(expected[i]))))
            return 0;
    return 1;
}

int main(int argc, char **argv) {
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);

    // A disordered system with a net charge, in a triclinic cell.
    enum { COUNT = 999 };
    const double cell[9] = {10, 0, 0, 2, 11, 0, -1, 3, 9};
    static double positions[3 * COUNT], charges[COUNT], forces[3 * COUNT], serial_forces[3 * COUNT];
    for (int i = 0; i < 3 * COUNT; i++)
        positions[i] = 10 * fmod(i * sqrt(i + 0.5), 1);
    for (int i = 0; i < COUNT; i++)
        charges[i] = i % 3 ? 0.5 : -0.9;

    // The last of several ranks is left without charges, which is allowed.
    const int owners = ranks > 1 ? ranks - 1 : 1;
    const int first = rank * COUNT / owners;
    const int count = rank < owners ? (rank + 1) * COUNT / owners - first : 0;

    // One rank tunes for all, because the choice depends on its processor and the meshes must match.
    KpmeSettings settings = {.size = sizeof settings, .cutoff = 4, .tolerance = 1e-5};
    KpmePlan *plan;
    if (rank == 0)
        check(kpme_tune(&settings, cell, COUNT, NULL, charges, &settings));
    MPI_Bcast(&settings, sizeof settings, MPI_BYTE, 0, MPI_COMM_WORLD);
    check(kpme_plan_new(&settings, cell, &plan));

    KpmeSums sums = {.size = sizeof sums}, serial = {.size = sizeof serial};
    step(plan, count, positions + 3 * first, charges + first, forces, &sums);

    // The same system on this rank alone must give the same numbers.
    check(kpme_compute(plan, COUNT, positions, charges, serial_forces, &serial));
    int good = agree(3 * count, forces, serial_forces + 3 * first) &&
               agree(1, &sums.energy, &serial.energy) && agree(1, &sums.self_energy, &serial.self_energy) &&
               agree(1, &sums.background, &serial.background);
    for (int row = 0; row < 3; row++)
        good = good && agree(3, sums.virial[row], serial.virial[row]);
    printf("rank %d: %3d charges, energy %.10f (self %.6f, background %.6f): %s\n", rank, count, sums.energy,
           sums.self_energy, sums.background, good ? "as on one rank" : "WRONG");

    kpme_plan_free(plan);
    MPI_Finalize();
    return good ? EXIT_SUCCESS : EXIT_FAILURE;
}
