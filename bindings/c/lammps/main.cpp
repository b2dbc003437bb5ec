// LAMMPS, with kaiser-pme in the place of its PPPM. It takes the same arguments and scripts as lmp.

#include "kspace_kaiser.h"

#include <dlfcn.h>
#include <force.h>
#include <input.h>
#include <lammps.h>
#include <mpi.h>

#include <cstdlib>

// Newer releases throw on an error, once they have printed it. Older ones exit.
#if __has_include(<exceptions.h>)
#include <exceptions.h>
#define THROWS
#endif

using namespace LAMMPS_NS;
using kaiser::KSpaceKaiser;

// `kspace_style` looks its styles up in a table, so LAMMPS itself needs no rebuilding.
static void register_style(LAMMPS &lammps) {
    for (const char *name : KSpaceKaiser::NAMES)
        (*lammps.force->kspace_map)[name] = KSpaceKaiser::create;
}

// The `clear` command makes a new table and then calls this function. The dynamic linker prefers our
// definition to the library's, which we call in turn.
void LAMMPS::post_create() {
    reinterpret_cast<void (*)(LAMMPS *)>(dlsym(RTLD_NEXT, "_ZN9LAMMPS_NS6LAMMPS11post_createEv"))(this);
    register_style(*this);
}

static void run(int argc, char **argv) {
    LAMMPS lammps(argc, argv, MPI_COMM_WORLD);
    // A library linked with -Bsymbolic calls its own post_create, so do not rely on ours here.
    register_style(lammps);
    lammps.input->file();
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    int status = EXIT_SUCCESS;
#ifdef THROWS
    try {
        run(argc, argv);
    } catch (const LAMMPSAbortException &failure) {
        MPI_Abort(failure.get_universe(), EXIT_FAILURE);
    } catch (const LAMMPSException &) {
        status = EXIT_FAILURE;
    }
#else
    run(argc, argv);
#endif
    MPI_Finalize();
    return status;
}
