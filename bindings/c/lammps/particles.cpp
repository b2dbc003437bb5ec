#include "particles.h"

#include <atom.h>
#include <comm.h>
#include <force.h>

#include <algorithm>

namespace kaiser {

void Particles::init(bool are_charged) {
    has_charges = are_charged;
    has_sites = force->pair->tip4pflag;
    sites.init();
    int dimensions;
    distance = has_sites ? *static_cast<double *>(force->pair->extract("qdist", dimensions)) : 0;
}

void Particles::list() {
    const int all = atom->nlocal + atom->nghost;
    if (has_sites) {
        ids.clear(), sources.clear();
        list_with_sites(0, atom->nlocal);
        owned = ids.size();
        list_with_sites(atom->nlocal, all);
    } else {
        ids.assign(atom->tag, atom->tag + all);
        owned = atom->nlocal;
    }
    own_charges.assign(has_sites || !has_charges ? ids.size() : 0, 0.0);
    pair_ids.clear(), scales.clear();
    for (int i = 0; i < atom->nlocal && atom->molecular; i++)
        list_special_pairs(i);
}

void Particles::list_with_sites(int first, int end) {
    for (int i = first; i < end; i++) {
        // The solver needs only one image of each atom.
        if (atom->map(atom->tag[i]) != i)
            continue;
        ids.push_back(atom->tag[i]), sources.push_back({i, false});
        if (has_site(i))
            ids.push_back(site_id(i)), sources.push_back({i, true});
    }
}

void Particles::list_special_pairs(int i) {
    const int64_t id = atom->tag[i];
    // The two have no term in common, but may lie at one point.
    if (has_site(i))
        add_pair(id, site_id(i), 0, 0);
    // The partners come in the order 1-2, 1-3, 1-4, and `nspecial` has the end of each kind.
    for (int kind = 1, k = 0; kind <= 3; kind++) {
        const double coulomb = force->special_coul[kind], lennard_jones = force->special_lj[kind];
        for (; k < atom->nspecial[i][kind - 1]; k++) {
            const int64_t partner = atom->special[i][k];
            const int j = atom->map(partner);
            const bool is_listed_by_partner = j >= 0 && j < i;
            if (is_listed_by_partner || (coulomb == 1 && lennard_jones == 1))
                continue;
            add_pair(id, partner, coulomb, lennard_jones);
            // If the partner is missing, the solver says so.
            if (j >= 0 && (has_site(i) || has_site(j)))
                add_pair(has_site(i) ? site_id(i) : id, has_site(j) ? site_id(j) : partner, coulomb, 0);
        }
    }
}

void Particles::add_pair(int64_t first, int64_t second, double coulomb, double lennard_jones) {
    pair_ids.push_back(first), pair_ids.push_back(second);
    scales.push_back(coulomb), scales.push_back(lennard_jones);
}

bool Particles::has_site(int i) const {
    return has_sites && sites.is_oxygen(atom->type[i]);
}

int64_t Particles::site_id(int i) const {
    return int64_t{atom->map_tag_max} + atom->tag[i];
}

void Particles::locate() {
    if (!has_sites)
        return;
    // A ghost oxygen may lack its hydrogens, so its owner sends where its site lies.
    sites.locate();
    offsets.resize(3 * (atom->nlocal + atom->nghost));
    for (int i = 0; i < 3 * atom->nlocal; i++)
        offsets[i] = sites.positions()[i] - flat(atom->x)[i];
    comm->forward_comm(force->pair);

    own_positions.resize(3 * sources.size()), own_types.resize(sources.size());
    for (size_t k = 0; k < sources.size(); k++) {
        const auto [i, is_site] = sources[k];
        for (int axis = 0; axis < 3; axis++)
            own_positions[3 * k + axis] = atom->x[i][axis] + (is_site ? offsets[3 * i + axis] : 0);
        own_charges[k] = is_site == has_site(i) ? atom->q[i] : 0;
        own_types[k] = is_site ? 0 : atom->type[i];
    }
}

int Particles::pack(int count, const int *atoms, double *buffer) const {
    for (int k = 0; k < count; k++)
        std::copy_n(&offsets[PACKED * atoms[k]], PACKED, buffer + PACKED * k);
    return PACKED * count;
}

void Particles::unpack(int count, int first, const double *buffer) {
    std::copy_n(buffer, PACKED * count, offsets.data() + PACKED * first);
}

const double *Particles::positions() const {
    return has_sites ? own_positions.data() : flat(atom->x);
}

const double *Particles::charges() const {
    return has_sites || !has_charges ? own_charges.data() : atom->q;
}

const uint32_t *Particles::types() const {
    return has_sites ? own_types.data() : reinterpret_cast<const uint32_t *>(atom->type);
}

void Particles::add(const std::vector<double> &values, int width, double *sums) {
    if (values.empty())
        return;
    site_values.assign(has_sites ? width * atom->nlocal : 0, 0.0);
    for (size_t k = 0; k < owned; k++) {
        const auto [i, is_site] = has_sites ? sources[k] : Source{static_cast<int>(k), false};
        double *row = (is_site ? site_values.data() : sums) + width * i;
        for (int column = 0; column < width; column++)
            row[column] += values[width * k + column];
    }
    sites.add(1, site_values, width, sums);
}

} // namespace kaiser
