// LAMMPS, with kaiser-pme in the place of its PPPM. It takes the same arguments and scripts as lmp.

#include "kspace_kaiser.h"

#include <dlfcn.h>
#include <force.h>
#include <input.h>
#include <lammps.h>
#include <mpi.h>

using namespace LAMMPS_NS;

// `kspace_style` looks its styles up in a table, so LAMMPS itself needs no rebuilding.
static void register_style(LAMMPS &lammps) {
    for (const char *name : {"kaiser", "pppm"})
        (*lammps.force->kspace_map)[name] = [](LAMMPS *owner) -> KSpace * { return new KSpaceKaiser(owner); };
}

// The `clear` command makes a new table and then calls this function. The dynamic linker prefers our
// definition to the library's, which we call in turn.
void LAMMPS::post_create() {
    reinterpret_cast<void (*)(LAMMPS *)>(dlsym(RTLD_NEXT, "_ZN9LAMMPS_NS6LAMMPS11post_createEv"))(this);
    register_style(*this);
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    {
        LAMMPS lammps(argc, argv, MPI_COMM_WORLD);
        // A library linked with -Bsymbolic calls its own post_create, so do not rely on ours here.
        register_style(lammps);
        lammps.input->file();
    }
    MPI_Finalize();
}
