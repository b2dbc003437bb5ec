// The least MPI that kaiser_pme_mpi.h must compile with. Like LAMMPS's serial stubs it has no MPI_INT32_T and no
// const, and like the MPI 5 ABI it has pointers for handles and no MPI_Fint.

typedef struct Communicator *MPI_Comm;
typedef struct Datatype *MPI_Datatype;
#define MPI_INT ((MPI_Datatype)1)

int MPI_Comm_rank(MPI_Comm, int *);
int MPI_Comm_size(MPI_Comm, int *);
int MPI_Allgather(void *, int, MPI_Datatype, void *, int, MPI_Datatype, MPI_Comm);
int MPI_Alltoallv(void *, int *, int *, MPI_Datatype, void *, int *, int *, MPI_Datatype, MPI_Comm);
