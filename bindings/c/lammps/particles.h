// What the nonbonded solver sums over: a rank's atoms and ghosts, and one more particle for each site of
// TIP4P.
//
// Without such sites, the solver works on LAMMPS's own arrays.

#pragma once

#include "sites.h"

#include <cstdint>

namespace kaiser {

class Particles : protected LAMMPS_NS::Pointers {
public:
    // The numbers that a ghost gets from its owner on each step, if there are sites.
    static constexpr int PACKED = 3;

    explicit Particles(LAMMPS *owner) : Pointers(owner), sites(owner) {}

    // Before each run.
    void init(bool are_charged);
    // How far a site may lie from its atom.
    double site_distance() const { return distance; }
    // Whenever the ranks have exchanged atoms. It fills the fields below.
    void list();
    // Whenever the atoms have moved.
    void locate();

    const double *positions() const;
    const double *charges() const;
    const uint32_t *types() const;
    bool are_atoms() const { return !has_sites; }
    // Adds `width` values of each owned particle to those of the atoms that carry it, which may be ghosts.
    void add(const std::vector<double> &values, int width, double *sums);

    int pack(int count, const int *atoms, double *buffer) const;
    void unpack(int count, int first, const double *buffer);

    // The owned particles come first.
    size_t owned = 0;
    std::vector<int64_t> ids;
    // Two IDs for each special pair, and its weights of Coulomb's and of the Lennard-Jones term.
    std::vector<int64_t> pair_ids;
    std::vector<double> scales;

private:
    // A particle is an atom, or the site of an oxygen.
    struct Source {
        int atom;
        bool is_site;
    };

    void list_with_sites(int first, int end);
    void list_special_pairs(int i);
    void add_pair(int64_t first, int64_t second, double coulomb, double lennard_jones);
    bool has_site(int i) const;
    int64_t site_id(int i) const;

    Sites sites;
    bool has_sites = false, has_charges = true;
    double distance = 0;
    std::vector<Source> sources;
    // For each atom and ghost, the vector from it to its charge.
    std::vector<double> offsets;
    std::vector<double> own_positions, own_charges, site_values;
    std::vector<uint32_t> own_types;
};

} // namespace kaiser
