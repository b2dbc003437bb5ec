// kaiser-pme on an MPI communicator, for C and C++. MIT OR Apache-2.0.
//
// It is all in this header, so it is compiled with the engine's own MPI. The library links none.
// It uses only collective calls, which cannot be mistaken for the engine's own messages.

#ifndef KAISER_PME_MPI_H
#define KAISER_PME_MPI_H

#include <kaiser_pme.h>
#include <mpi.h>
#include <string.h>

// All that follows keeps to what every MPI has, LAMMPS's serial stubs and the MPI 5 ABI too. So words travel as
// MPI_INT, and no argument is const.
typedef char kpme_mpi_sizes_fit[sizeof(int) == 4 && sizeof(MPI_Comm) <= sizeof(void *) ? 1 : -1];

// The context holds the bytes of the communicator's handle, which so needs no storage.
static inline MPI_Comm kpme_mpi_communicator(void *context) {
    MPI_Comm communicator;
    memcpy(&communicator, &context, sizeof communicator);
    return communicator;
}

static inline int kpme_mpi_gather(void *context, const void *own, void *all, int words) {
    return MPI_Allgather((void *)own, words, MPI_INT, all, words, MPI_INT, kpme_mpi_communicator(context));
}

static inline int kpme_mpi_exchange(void *context, const void *sent, const int *sent_counts,
                                    const int *sent_offsets, void *received, const int *received_counts,
                                    const int *received_offsets) {
    return MPI_Alltoallv((void *)sent, (int *)sent_counts, (int *)sent_offsets, MPI_INT, received,
                         (int *)received_counts, (int *)received_offsets, MPI_INT, kpme_mpi_communicator(context));
}

// The ranks of a communicator, which must outlive any plan or solver on them.
static inline KpmeRanks kpme_mpi_ranks(MPI_Comm communicator) {
    int own = 0, count = 0;
    MPI_Comm_rank(communicator, &own);
    MPI_Comm_size(communicator, &count);
    void *context = NULL;
    memcpy(&context, &communicator, sizeof communicator);
    const KpmeRanks ranks = {sizeof ranks, own, count, context, kpme_mpi_gather, kpme_mpi_exchange};
    return ranks;
}

// kpme_tune_on_ranks: each rank gives its own charges, and all get the same settings.
static inline KpmeStatus kpme_mpi_tune(const KpmeSettings *wishes, const double *cell, size_t count,
                                       const double *positions, const double *charges, MPI_Comm communicator,
                                       KpmeSettings *chosen) {
    const KpmeRanks ranks = kpme_mpi_ranks(communicator);
    return kpme_tune_on_ranks(wishes, cell, count, positions, charges, &ranks, chosen);
}

// kpme_plan_new_on_ranks: a plan that takes the usual calls, from all ranks together.
static inline KpmeStatus kpme_mpi_plan_new(const KpmeSettings *settings, const double *cell,
                                           MPI_Comm communicator, KpmePlan **plan) {
    const KpmeRanks ranks = kpme_mpi_ranks(communicator);
    return kpme_plan_new_on_ranks(settings, cell, &ranks, NULL, NULL, plan);
}

// kpme_solver_new_on_ranks: a solver of the whole sum. `lennard_jones` may be NULL.
static inline KpmeStatus kpme_mpi_solver_new(const KpmeSettings *wishes, const KpmeLennardJones *lennard_jones,
                                             const double *cell, MPI_Comm communicator, KpmeSolver **solver) {
    const KpmeRanks ranks = kpme_mpi_ranks(communicator);
    return kpme_solver_new_on_ranks(wishes, lennard_jones, cell, &ranks, NULL, NULL, solver);
}

#endif
