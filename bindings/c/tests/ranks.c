// What the C interface adds to a plan and a solver on ranks: bad arguments on one rank fail on all. It needs two or more.

#include "expect.h"

#include <kaiser_pme_mpi.h>

static const double CELL[9] = {4, 0, 0, 1, 4, 0, 0, -1, 5};

int main(int argc, char **argv) {
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
#define BLAMED(call, status, words)                                                                          \
    REFUSED(call, rank == 1 ? status : KPME_OTHER_RANK, rank == 1 ? words : "failed on rank 1")
#define LOST(pointer) (rank == 1 ? NULL : pointer)

    const double position[3] = {0.1, 0.9 * rank, 0.3}, charge = 1, totals[3] = {ranks, ranks, ranks};
    double force[3] = {0}, potential = 0, virial[6] = {0}, found[3];
    KpmeSettings settings = {.size = sizeof settings, .decomposition = KPME_DECOMPOSITION_DISTRIBUTED};
    KpmeSums sums = {.size = sizeof sums}, unsized = {.size = rank == 1 ? 0 : sizeof sums};
    KpmePlan *plan;
    KpmeWatch *watch;
    int32_t decomposition;
    BLAMED(kpme_mpi_tune(&settings, CELL, 1, position, LOST(&charge), MPI_COMM_WORLD, &settings),
           KPME_BAD_POINTER, "charges");
    OK(kpme_mpi_tune(&settings, CELL, 1, position, &charge, MPI_COMM_WORLD, &settings));
    KpmeSettings odd = settings;
    odd.decomposition = rank == 1 ? 9 : odd.decomposition;
    BLAMED(kpme_mpi_plan_new(&odd, CELL, MPI_COMM_WORLD, &plan), KPME_BAD_VALUE, "decomposition");
    OK(kpme_mpi_plan_new(&settings, CELL, MPI_COMM_WORLD, &plan));
    OK(kpme_decomposition(plan, &decomposition));
    EXPECT(decomposition == KPME_DECOMPOSITION_DISTRIBUTED);
    OK(kpme_watch_new(plan, totals, settings.tolerance, &watch));

    BLAMED(kpme_watch_renew(watch, plan, 1, LOST(position), &charge, NULL), KPME_BAD_POINTER, "positions");
    BLAMED(kpme_watch_renew_for_totals(LOST(watch), plan, totals, NULL), KPME_BAD_POINTER, "watch");
    BLAMED(kpme_set_cell(plan, LOST(CELL)), KPME_BAD_POINTER, "cell");
    BLAMED(kpme_compute(plan, 1, position, &charge, LOST(force), NULL), KPME_BAD_POINTER, "forces");
    BLAMED(kpme_compute(plan, 1, position, &charge, force, &unsized), KPME_BAD_SIZE, "sums");
    BLAMED(kpme_spread(plan, 1, LOST(position), &charge), KPME_BAD_POINTER, "positions");
    OK(kpme_spread(plan, 1, position, &charge));
    BLAMED(kpme_solve(plan, &unsized), KPME_BAD_SIZE, "sums");
    OK(kpme_solve(plan, &sums));
    BLAMED(kpme_gather(plan, 1, LOST(force)), KPME_BAD_POINTER, "forces");
    BLAMED(kpme_gather_potentials(plan, 1, LOST(&potential)), KPME_BAD_POINTER, "potentials");
    BLAMED(kpme_gather_virials(plan, 1, LOST(virial)), KPME_BAD_POINTER, "virials");
    EXPECT(force[1] == 0 && potential == 0 && virial[0] == 0);

    OK(kpme_totals(plan, found));
    EXPECT(memcmp(found, totals, sizeof totals) == 0);
    OK(kpme_gather_virials(plan, 1, virial));
    MPI_Allreduce(MPI_IN_PLACE, virial, 6, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    NEAR(virial[1], sums.virial[1][1], 1e-12);
    NEAR(virial[5], sums.virial[1][2], 1e-12);
    kpme_watch_free(watch);
    kpme_plan_free(plan);

    // Each rank has the charges of the others as ghosts, and the first two are an excluded pair.
    enum { MOST = 8 };
    const KpmeSettings wishes = {.size = sizeof wishes, .tolerance = 1e-6};
    const int64_t pair[2] = {0, 1};
    int64_t ids[MOST];
    double positions[MOST][3] = {{0}}, charges[MOST], forces[MOST][3] = {{0}}, reach;
    EXPECT(ranks <= MOST);
    for (int i = 0; i < ranks; i++)
        ids[i] = (rank + i) % ranks, positions[i][1] = 0.9 * ids[i], charges[i] = 1;
    KpmeSolver *solver;
    BLAMED(kpme_mpi_solver_new(LOST(&wishes), NULL, CELL, MPI_COMM_WORLD, &solver), KPME_BAD_POINTER, "wishes");
    OK(kpme_mpi_solver_new(&wishes, NULL, CELL, MPI_COMM_WORLD, &solver));
    BLAMED(kpme_solver_ghost_reach(solver, 1, LOST(&reach)), KPME_BAD_POINTER, "reach");
    OK(kpme_solver_ghost_reach(solver, 1, &reach));
    BLAMED(kpme_solver_set_atoms(solver, 1, ranks, LOST(ids), 1, pair, NULL, NULL), KPME_BAD_POINTER, "ids");
    BLAMED(kpme_solver_set_atoms(solver, 1, rank == 1 ? 1 : ranks, ids, 1, pair, NULL, NULL), KPME_BAD_VALUE, "ghosts");
    OK(kpme_solver_set_atoms(solver, 1, ranks, ids, 1, pair, NULL, NULL));
    BLAMED(kpme_solver_compute(solver, ranks, *positions, charges, LOST(*forces), NULL, &sums), KPME_BAD_POINTER, "forces");
    OK(kpme_solver_compute(solver, ranks, *positions, charges, *forces, NULL, &sums));
    KpmeOperator *op;
    const double widths[MOST] = {0.1};
    REFUSED(kpme_solver_compute_sources(solver, ranks, *positions, charges, widths, NULL, *forces, NULL, NULL, NULL),
            KPME_UNSUPPORTED, "ranks");
    REFUSED(kpme_operator_new(solver, ranks, *positions, NULL, &op), KPME_UNSUPPORTED, "ranks");
    kpme_solver_free(solver);

    KpmeSums alone = {.size = sizeof alone};
    OK(kpme_solver_new(&wishes, CELL, &solver));
    OK(kpme_solver_compute(solver, ranks, *positions, charges, *forces, NULL, &alone));
    kpme_solver_free(solver);
    // Each is within the tolerance times the spacing of 3, for each of three charges.
    NEAR(sums.energy, alone.energy - 1 / 0.9, 2e-5);
    MPI_Finalize();
}
