// A plugin for the checks alone. It imitates what the LAMMPS that they run in lacks: a GPU, and later
// releases' commands.

#include <command.h>
#include <force.h>
#include <input.h>
#include <kspace.h>
#include <lammps.h>
#include <pair.h>

using namespace LAMMPS_NS;

namespace {

// It does what `kspace_modify slab auto` does in the release of 4 Jul 2026.
struct SlabAuto : Command {
    using Command::Command;
    void command(int, char **) override { force->kspace->slabflag = 1, force->kspace->slab_volfactor = 1; }
};

Pair *marked_as_gpu(LAMMPS *lmp, const char *name) {
    constexpr int GPU = 1 << 1;
    Pair *pair = lmp->force->pair_map->at(name)(lmp);
    pair->suffix_flag |= GPU;
    return pair;
}

} // namespace

extern "C" void lammpsplugin_init(void *lammps, void *, void *) {
    auto *own = static_cast<LAMMPS *>(lammps);
    (*own->input->command_map)["slab_auto"] = [](LAMMPS *lmp) -> Command * { return new SlabAuto(lmp); };
    auto &pairs = *own->force->pair_map;
    pairs["coul/esp"] = pairs.at("coul/long");
    // The suffix is not `gpu`, which LAMMPS refuses without that package.
    pairs["lj/cut/coul/long/device"] = [](LAMMPS *lmp) { return marked_as_gpu(lmp, "lj/cut/coul/long"); };
    pairs["lj/cut/coul/msm/device"] = [](LAMMPS *lmp) { return marked_as_gpu(lmp, "lj/cut/coul/msm"); };
}
