// When either interaction tunes again, between runs and during one. The library's watch decides.

#include "kspace_kaiser.h"

#include <cstring>

namespace kaiser {

// Whether the plan of the last run can serve the next.
bool KSpaceKaiser::still_suits(const Mesh &mesh, const KpmeSettings &last_wishes) const {
    if (!mesh.plan || std::memcmp(&mesh.wishes, &last_wishes, sizeof last_wishes) != 0)
        return false;
    check(lmp, kpme_set_cell(mesh.plan.get(), cell(mesh).data()));
    return holds(mesh, mesh.totals.data()) && split_holds(mesh);
}

// Tunes again if the box or the weights require it. It is called before and after our part of each step. The
// pair style has already used the split by then, so the mesh can change before our part, but the split only
// after it.
void KSpaceKaiser::follow(Mesh &mesh, bool is_before_step) {
    const auto tune = [&](Split split) {
        if (&mesh == &coulomb)
            tune_charges(split, sites.positions());
        else
            tune_dispersion(split);
    };
    const bool split_is_due = needs_another_split(mesh);
    if (split_is_due && !is_before_step) {
        tune(Split::CHOOSE);
        renew_pair_style();
        return;
    }
    // A new split brings a new mesh anyway, so until then only a change of the box justifies one. Totals of
    // zero make the watch ignore the weights.
    const double none[3] = {};
    if (holds(mesh, split_is_due ? none : mesh.totals.data()))
        return;
    tune(Split::KEEP);
    warn_if_pins_fall_short(mesh);
}

bool KSpaceKaiser::holds(const Mesh &mesh, const double *totals) const {
    int32_t answer;
    check(lmp, kpme_watch_holds(mesh.watch.get(), mesh.plan.get(), totals, &answer));
    return answer;
}

bool KSpaceKaiser::split_holds(const Mesh &mesh) const {
    int32_t answer;
    check(lmp, kpme_watch_split_holds(mesh.split_watch.get(), mesh.plan.get(), mesh.totals.data(), &answer));
    return answer;
}

bool KSpaceKaiser::needs_another_split(const Mesh &mesh) const {
    if (mesh.wishes.beta != 0 || split_holds(mesh))
        return false;
    // In these cases the pair style keeps a copy of the split that we cannot update.
    return !is_partitioned() && !lmp->kokkos && !has_pairs_on_device();
}

} // namespace kaiser
