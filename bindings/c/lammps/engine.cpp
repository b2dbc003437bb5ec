#include "engine.h"

#include <atom.h>
#include <comm.h>
#include <domain.h>
#include <error.h>
#include <force.h>
#include <update.h>

#include <cstdio>

namespace kaiser {

std::array<double, 9> cell_of(const LAMMPS *lmp, double stretch) {
    const LAMMPS_NS::Domain &box = *lmp->domain;
    // A box that was once triclinic may keep its tilts in these fields.
    const double tilted = box.triclinic;
    const double height = stretch * box.zprd;
    return {box.xprd, 0, 0, tilted * box.xy, box.yprd, 0, tilted * box.xz, tilted * box.yz, height};
}

std::vector<size_t> atoms_by_type(const LAMMPS *lmp) {
    const LAMMPS_NS::Atom &atoms = *lmp->atom;
    std::vector<double> counts(atoms.ntypes);
    for (int i = 0; i < atoms.nlocal; i++)
        counts[atoms.type[i] - 1]++;
    MPI_Allreduce(MPI_IN_PLACE, counts.data(), atoms.ntypes, MPI_DOUBLE, MPI_SUM, lmp->world);
    return {counts.begin(), counts.end()};
}

std::vector<Pair *> pair_parts(const LAMMPS *lmp) {
    std::vector<Pair *> parts;
    // This matches any name but that of a hybrid. Past the last part, it gives none, or the only one again.
    while (Pair *part = lmp->force->pair ? lmp->force->pair_match("^[^h]", 0, parts.size() + 1) : nullptr) {
        if (!parts.empty() && part == parts.back())
            break;
        parts.push_back(part);
    }
    return parts;
}

int long_powers(Pair &pair) {
    int dimensions;
    if (const void *given = pair.dispersionflag ? pair.extract("ewald_order", dimensions) : nullptr)
        return *static_cast<const int *>(given);
    return pair.pppmflag || pair.msmflag ? CHARGES : 0;
}

void add_tensor(double factor, const double (&tensor)[3][3], double *sums) {
    constexpr int elements[6][2] = {{0, 0}, {1, 1}, {2, 2}, {0, 1}, {0, 2}, {1, 2}};
    for (int i = 0; i < 6; i++)
        sums[i] += factor * tensor[elements[i][0]][elements[i][1]];
}

NetForce::NetForce(const LAMMPS *owner, bool is_unwanted) : lmp(owner), is_active(is_unwanted) {
    if (is_active)
        before = sum();
}

void NetForce::cancel() const {
    if (!is_active)
        return;
    std::array<double, 3> net = sum();
    for (int axis = 0; axis < 3; axis++)
        net[axis] -= before[axis];
    MPI_Allreduce(MPI_IN_PLACE, net.data(), 3, MPI_DOUBLE, MPI_SUM, lmp->world);
    for (int i = 0; i < lmp->atom->nlocal; i++)
        for (int axis = 0; axis < 3; axis++)
            lmp->atom->f[i][axis] -= net[axis] / lmp->atom->natoms;
}

std::array<double, 3> NetForce::sum() const {
    const LAMMPS_NS::Atom &atoms = *lmp->atom;
    std::array<double, 3> net{};
    // The sites of TIP4P put forces on ghosts. Without `newton`, the forces of ghosts are never set.
    for (int i = 0; i < atoms.nlocal + (lmp->force->newton ? atoms.nghost : 0); i++)
        for (int axis = 0; axis < 3; axis++)
            net[axis] += atoms.f[i][axis];
    return net;
}

bool is_minimising(const LAMMPS *lmp) {
    return lmp->update->whichflag == 2;
}

// A call fails on all ranks or on none. The first that knows the cause tells the others.
void check(LAMMPS *lmp, KpmeStatus status) {
    if (status == KPME_OK)
        return;
    int teller = status == KPME_OTHER_RANK ? lmp->comm->nprocs - 1 : lmp->comm->me;
    char message[512];
    std::snprintf(message, sizeof message, "%s", kpme_last_error());
    MPI_Allreduce(MPI_IN_PLACE, &teller, 1, MPI_INT, MPI_MIN, lmp->world);
    MPI_Bcast(message, sizeof message, MPI_CHAR, teller, lmp->world);
    refuse(lmp, message);
}

void say(LAMMPS *lmp, const std::string &text) {
    const std::string message = "kaiser-pme " + text + "\n";
    if (lmp->comm->me == 0)
        utils::logmesg(lmp, message);
}

void warn(LAMMPS *lmp, const std::string &message) {
    const std::string text = "kaiser-pme " + message;
    if (lmp->comm->me == 0)
        lmp->error->warning(FLERR, text);
}

void refuse(LAMMPS *lmp, const std::string &reason) {
    const std::string message = "kaiser-pme: " + reason;
    lmp->error->all(FLERR, message);
}

} // namespace kaiser
