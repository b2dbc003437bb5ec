#include "obstacles.h"

#include <atom.h>
#include <comm.h>
#include <compute.h>
#include <fix.h>
#include <force.h>
#include <modify.h>
#include <neighbor.h>
#include <update.h>

#include <algorithm>
#include <map>

namespace kaiser {

namespace {

// These change the coefficients, exclude pairs, read the neighbour list, or take differences of nearly equal
// energies.
constexpr const char *FIXES[] = {"^adapt",     "^gcmc",      "^widom",    "^charge/regulation", "^numdiff",
                                 "^bond/swap", "^electrode", "^mdi/qmmm", "^hyper/local",       "^srp"};
// These ask for single pairs or for one side of the split, or change the coefficients.
constexpr const char *COMPUTES[] = {
    "^group/group",      "^pair/local",      "/tally$",           "^fep",         "^ti$", "^stress/mop",
    "^stress/cartesian", "^stress/cylinder", "^stress/spherical", "^born/matrix", "^hma"};

// For each r-RESPA that was made here, whether it has all pairs and the long range on one level.
std::map<const LAMMPS_NS::Integrate *, bool> has_one_level;

template <typename Styles, size_t COUNT>
const char *first_match(const Styles &objects, const char *const (&patterns)[COUNT]) {
    for (const auto *object : objects)
        for (const char *pattern : patterns)
            if (utils::strmatch(object->style, pattern))
                return object->style;
    return nullptr;
}

std::string obstacle_in_run_style(const LAMMPS_NS::Update &update) {
    const std::string style = update.integrate_style;
    if (style == "verlet" || update.whichflag == 2)
        return "";
    if (style != "respa/kaiser")
        return "it does not serve run style " + style;
    return has_one_level[update.integrate] ? "" : "r-RESPA divides the nonbonded forces between its levels";
}

} // namespace

LAMMPS_NS::Integrate *create_respa(LAMMPS *lmp, int count, char **arguments) {
    LAMMPS_NS::Integrate *respa = lmp->update->integrate_map->at("respa")(lmp, count, arguments);
    // The arguments are valid by now. The first is the number of levels.
    const auto level = [&](const std::string &keyword, int otherwise) {
        char **found = std::find(arguments, arguments + count, keyword);
        return found == arguments + count ? otherwise : std::atoi(found[1]);
    };
    const int pairs = level("pair", std::atoi(arguments[0]));
    has_one_level[respa] = !level("inner", 0) && !level("hybrid", 0) && level("kspace", pairs) == pairs;
    return respa;
}

std::string obstacle_in_script(LAMMPS *lmp) {
    LAMMPS_NS::Force &force = *lmp->force;
    const LAMMPS_NS::Neighbor &neighbor = *lmp->neighbor;
    if (const char *style = first_match(lmp->modify->get_fix_list(), FIXES))
        return std::string("the script has fix ") + style;
    if (const char *style = first_match(lmp->modify->get_compute_list(), COMPUTES))
        return std::string("the script has compute ") + style;
    if (force.bond && (force.bond_match("quartic") || force.bond_match("special")))
        return "the bond style asks for single pairs";
    if (neighbor.nex_type || neighbor.nex_group || neighbor.nex_mol || neighbor.includegroup)
        return "neigh_modify leaves pairs out";
    if (!force.pair->compute_flag)
        return "pair_modify switches the pairs off";
    if (!lmp->atom->tag_enable)
        return "the atoms have no IDs";
    if (lmp->atom->molecular == LAMMPS_NS::Atom::TEMPLATE)
        return "the bonds are in molecule templates";
    if (lmp->comm->mode != LAMMPS_NS::Comm::SINGLE)
        return "comm_modify gives the ghosts more than one cutoff";
    // The stock styles take such a weight of Coulomb's term as 1.
    if (*std::max_element(force.special_coul, force.special_coul + 4) > 1)
        return "special_bonds has a weight above 1";
    return obstacle_in_run_style(*lmp->update);
}

} // namespace kaiser
