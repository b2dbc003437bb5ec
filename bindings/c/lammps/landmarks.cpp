#include "landmarks.h"

#include <atom.h>
#include <domain.h>
#include <update.h>

#include <algorithm>
#include <cmath>

namespace kaiser {

namespace {

constexpr int LANDMARKS = 256;
// The RMS displacement that counts as a move, in units of the atoms' spacing. A crystal's error is unusually
// small, and it keeps most of that advantage within this distance of its sites.
constexpr double FAR = 0.05;
// One long run would keep its settings, so a loop of short ones may keep them for this many steps, and to
// this distance.
constexpr int FEW_STEPS = 100;
constexpr double FAR_IN_A_LOOP = 0.5;

} // namespace

std::vector<double> Landmarks::locate() const {
    std::vector<double> places(3 * LANDMARKS);
    const LAMMPS_NS::bigint stride = atom->natoms / LANDMARKS + 1;
    for (int i = 0; i < atom->nlocal && atom->tag_enable; i++)
        if (atom->tag[i] % stride == 0 && atom->tag[i] / stride < LANDMARKS)
            domain->x2lamda(atom->x[i], &places[3 * (atom->tag[i] / stride)]);
    MPI_Allreduce(MPI_IN_PLACE, places.data(), places.size(), MPI_DOUBLE, MPI_SUM, world);
    return places;
}

void Landmarks::remember() {
    remembered = locate();
    step = update->ntimestep;
}

bool Landmarks::have_moved() const {
    if (remembered.empty())
        return true;
    const std::vector<double> places = locate();
    double squares = 0;
    int found = 0;
    for (size_t i = 0; i < places.size(); i++) {
        squares += std::pow(std::remainder(places[i] - remembered[i], 1.0) * domain->prd[i % 3], 2);
        found += places[i] != 0;
    }
    const double spacing = std::cbrt(domain->xprd * domain->yprd * domain->zprd / atom->natoms);
    const bool is_in_loop =
        update->ntimestep > step && update->ntimestep + update->nsteps <= step + FEW_STEPS;
    return found == 0 || 3 * squares > found * std::pow((is_in_loop ? FAR_IN_A_LOOP : FAR) * spacing, 2);
}

} // namespace kaiser
