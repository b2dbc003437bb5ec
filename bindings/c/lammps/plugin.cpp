// kaiser-pme as a plugin, which LAMMPS loads from LAMMPS_PLUGIN_PATH or by `plugin load`.

#include "kspace_kaiser.h"

#include <lammps.h>

using namespace LAMMPS_NS;

// The layout that LAMMPS expects. Installed copies of it lack the header that declares it.
struct Registration {
    const char *version, *kind, *name, *description, *author;
    KSpace *(*create)(LAMMPS *);
    void *library;
};

extern "C" void lammpsplugin_init(void *lammps, void *library, void *registrar) {
    const auto enter = reinterpret_cast<void (*)(Registration *, void *)>(registrar);
    for (const char *name : KSpaceKaiser::NAMES) {
        // No header has the version that we are compiled for, and without one LAMMPS compares none.
        Registration style{nullptr, "kspace", name, name, "kaiser-pme", KSpaceKaiser::create, library};
        enter(&style, lammps);
    }
}
