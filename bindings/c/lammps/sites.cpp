#include "sites.h"

#include <angle.h>
#include <atom.h>
#include <bond.h>
#include <domain.h>
#include <error.h>
#include <force.h>
#include <pair.h>

#include <cmath>
#include <string>

namespace kaiser {

void Sites::init() {
    oxygen_type = hydrogen_type = 0;
    waters.clear();
    if (!force->pair->tip4pflag)
        return;
    const auto require = [&](bool holds, const std::string &what) {
        if (!holds)
            refuse(lmp, "TIP4P needs " + what);
    };
    const auto extract = [&](const char *name) {
        int dimensions;
        const void *value = force->pair->extract(name, dimensions);
        require(value, std::string("a pair style that has a ") + name);
        return value;
    };
    const auto type = [&](const char *name) { return *static_cast<const int *>(extract(name)); };
    oxygen_type = type("typeO"), hydrogen_type = type("typeH");
    const int bond = type("typeB"), angle = type("typeA");
    require(force->newton, "newton on, since it puts forces on ghost atoms");
    require(force->bond && bond >= 1 && bond <= atom->nbondtypes && force->bond->setflag[bond],
            "its bond type");
    require(force->angle && angle >= 1 && angle <= atom->nangletypes && force->angle->setflag[angle],
            "its angle type");

    const double to_middle =
        force->bond->equilibrium_distance(bond) * std::cos(0.5 * force->angle->equilibrium_angle(angle));
    weight = 0.5 * *static_cast<const double *>(extract("qdist")) / to_middle;
}

void Sites::locate() {
    if (!oxygen_type)
        return;
    double *const *x = atom->x;
    moved.assign(flat(atom->x), flat(atom->x) + 3 * atom->nlocal);
    waters.clear();
    for (int i = 0; i < atom->nlocal; i++) {
        if (atom->type[i] != oxygen_type)
            continue;
        waters.push_back({i, {hydrogen(i, 1), hydrogen(i, 2)}});
        for (int j : waters.back().hydrogens)
            for (int axis = 0; axis < 3; axis++)
                moved[3 * i + axis] += weight * (x[j][axis] - x[i][axis]);
    }
}

// As the pair styles have it, the two IDs after an oxygen's are its hydrogens.
int Sites::hydrogen(int oxygen, int place) const {
    const int found = atom->map(atom->tag[oxygen] + place);
    if (found < 0 || atom->type[found] != hydrogen_type) {
        const std::string message =
            "kaiser-pme: the TIP4P oxygen with ID " + std::to_string(atom->tag[oxygen]) + " lacks a hydrogen";
        error->one(FLERR, message);
    }
    return domain->closest_image(oxygen, found);
}

const double *Sites::positions() const {
    return oxygen_type ? moved.data() : flat(atom->x);
}

void Sites::add(double factor, const std::vector<double> &values, int width, double *sums) const {
    if (values.empty())
        return;
    for (size_t i = 0; i < values.size(); i++)
        sums[i] += factor * values[i];
    for (const Water &water : waters)
        for (int j : water.hydrogens)
            for (int k = 0; k < width; k++) {
                const double share = factor * weight * values[width * water.oxygen + k];
                sums[width * water.oxygen + k] -= share;
                sums[width * j + k] += share;
            }
}

} // namespace kaiser
