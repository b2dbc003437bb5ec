// LAMMPS, with kaiser-pme in the place of its PPPM. It takes the same arguments and scripts as lmp.

#include "kspace_kaiser.h"

#include <force.h>
#include <input.h>
#include <lammps.h>
#include <mpi.h>

using namespace LAMMPS_NS;

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    {
        LAMMPS lammps(argc, argv, MPI_COMM_WORLD);
        // `kspace_style` looks its styles up in this table, so LAMMPS itself needs no rebuilding.
        for (const char *name : {"kaiser", "pppm"})
            (*lammps.force->kspace_map)[name] = [](LAMMPS *owner) -> KSpace * {
                return new KSpaceKaiser(owner);
            };
        lammps.input->file();
    }
    MPI_Finalize();
}
