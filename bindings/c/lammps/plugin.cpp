// kaiser-pme as a plugin, which LAMMPS loads from LAMMPS_PLUGIN_PATH or by `plugin load`.

#include "kspace_kaiser.h"
#include "obstacles.h"
#include "pair_kaiser.h"

#include <dlfcn.h>
#include <force.h>
#include <platform.h>
#include <update.h>

#include <algorithm>
#include <utility>

using namespace LAMMPS_NS;
using namespace kaiser;

namespace {

// The layout that LAMMPS expects. Installed copies of it lack the header that declares it.
struct Registration {
    const char *version, *kind, *name, *description, *author;
    void (*create)();
    void *library;
};

constexpr const char *PAIR_NAMES[] = {"lj/cut/coul/long/kaiser",       "lj/charmm/coul/long/kaiser",
                                      "lj/charmmfsw/coul/long/kaiser", "lj/cut/tip4p/long/kaiser",
                                      "lj/long/coul/long/kaiser",      "coul/long/kaiser"};
constexpr const char *EWALD_NAMES[] = {"ewald/kaiser", "ewald/disp/kaiser"};

std::string without_suffix(const std::string &name) {
    return name.substr(0, name.rfind('/'));
}

template <size_t INDEX> Pair *create_pair(LAMMPS *lmp) {
    return PairKaiser::create(lmp, without_suffix(PAIR_NAMES[INDEX]));
}

// An Ewald sum also serves dipoles, and a script may choose it on purpose. So it is ours only beside our pair
// styles.
template <size_t INDEX> KSpace *create_ewald(LAMMPS *lmp) {
    int suffix;
    return dynamic_cast<PairKaiser *>(lmp->force->pair)
               ? KSpaceKaiser::create(lmp)
               : lmp->force->new_kspace(without_suffix(EWALD_NAMES[INDEX]), 0, suffix);
}

// Whether LAMMPS finds this file by itself, as it does at the start and after each `clear`.
// If so, the file is kept in memory for good.
bool is_loaded_automatically() {
    Dl_info own;
    if (!dladdr(PAIR_NAMES, &own) || !utils::strmatch(own.dli_fname, "plugin.so$"))
        return false;
    const std::vector<std::string> folders = platform::list_pathenv("LAMMPS_PLUGIN_PATH");
    const auto holds_it = [&](const std::string &folder) {
        return platform::path_join(folder, platform::path_basename(own.dli_fname)) == own.dli_fname;
    };
    return std::any_of(folders.begin(), folders.end(), holds_it) && dlopen(own.dli_fname, RTLD_NOW);
}

// LAMMPS warns of each registered style that replaces one of its own, and again after each `clear`, when it
// restores them. A plugin that is loaded anew then has no need of that, so it writes its styles into the
// tables itself.
struct Registrar {
    LAMMPS *lmp;
    void *library;
    void (*enter)(Registration *, void *);
    bool is_quiet;

    template <typename Table>
    void add(Table &table, const char *kind, const char *name, typename Table::mapped_type create) const {
        // One name stays in LAMMPS's list of plugins.
        if (is_quiet && name != std::string("kaiser")) {
            table[name] = create;
            return;
        }
        // No header has the version that we are compiled for, and without one LAMMPS compares none.
        Registration style{nullptr, kind, name, name, "kaiser-pme", reinterpret_cast<void (*)()>(create),
                           library};
        table.erase(name);
        enter(&style, lmp);
        // LAMMPS ignores a name that is registered already.
        table[name] = create;
    }

    template <size_t... INDEX> void add_pairs(std::index_sequence<INDEX...>) const {
        (add(*lmp->force->pair_map, "pair", PAIR_NAMES[INDEX], create_pair<INDEX>), ...);
    }
};

} // namespace

extern "C" void lammpsplugin_init(void *lammps, void *library, void *enter) {
    auto *lmp = static_cast<LAMMPS *>(lammps);
    const Registrar registrar{lmp, library, reinterpret_cast<void (*)(Registration *, void *)>(enter),
                              is_loaded_automatically()};
    auto &kspace_styles = *lmp->force->kspace_map;
    for (const char *name : KSpaceKaiser::NAMES)
        registrar.add(kspace_styles, "kspace", name, KSpaceKaiser::create);
    registrar.add(kspace_styles, "kspace", EWALD_NAMES[0], create_ewald<0>);
    registrar.add(kspace_styles, "kspace", EWALD_NAMES[1], create_ewald<1>);
    registrar.add_pairs(std::make_index_sequence<std::size(PAIR_NAMES)>());
    registrar.add(*lmp->update->integrate_map, "run", "respa/kaiser", create_respa);
}
