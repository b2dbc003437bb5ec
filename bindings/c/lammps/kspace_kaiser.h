// kaiser-pme as a long-range solver of LAMMPS.

#pragma once

#include "landmarks.h"
#include "mixing.h"
#include "sites.h"

#include <kaiser_pme_mpi.h>
#include <kspace.h>

#include <array>
#include <memory>
#include <string>
#include <vector>

namespace kaiser {

class KSpaceKaiser final : public LAMMPS_NS::KSpace {
public:
    // The names of `kspace_style` that select it. The variants of PPPM differ from it only in speed.
    static constexpr const char *NAMES[] = {"kaiser",
                                            "pppm",
                                            "pppm/omp",
                                            "pppm/cg",
                                            "pppm/cg/omp",
                                            "pppm/tip4p",
                                            "pppm/stagger",
                                            "pppm/disp",
                                            "pppm/disp/omp",
                                            "pppm/disp/tip4p",
                                            "pppm/disp/tip4p/omp",
                                            "pppm/tip4p/omp"};

    static KSpace *create(LAMMPS_NS::LAMMPS *owner) { return new KSpaceKaiser(owner); }

    void settings(int count, char **arguments) override;
    // Before each run.
    void init() override;
    // Whenever the box has changed.
    void setup() override;
    void compute(int energy_flags, int virial_flags) override;
    void compute_group_group(int first_group, int second_group, int common_only) override;

private:
    // A value of `order` and `differentiation_flag` that kspace_modify never sets.
    static constexpr int UNSET = -1;
    // Values of `slabflag`.
    static constexpr int SLAB = 1, SLAB_WITHOUT_Z_FORCE = 2, EW2D = 3;
    // The value of `mixflag` after kspace_modify mix/disp geom.
    static constexpr int GEOMETRIC = 1;

    // What a sum is to give besides the forces.
    struct Wanted {
        bool sums, potentials, virials;
    };
    enum class Split { CHOOSE, KEEP };
    using Watch = std::unique_ptr<KpmeWatch, decltype(&kpme_watch_free)>;
    // The long range of one interaction. It has no plan if the pair style has no such part.
    struct Mesh {
        std::unique_ptr<KpmePlan, decltype(&kpme_plan_free)> plan{nullptr, kpme_plan_free};
        // The first starts afresh with each new mesh, and the second dates from the choice of the split.
        Watch watch{nullptr, kpme_watch_free}, split_watch{nullptr, kpme_watch_free};
        // What the script has fixed, and what is in use.
        KpmeSettings wishes{}, chosen{};
        // The number of atoms, and the sums of their weights and of the squares.
        std::array<double, 3> totals{};

        // As with PPPM, nothing is tuned if the script fixes these three.
        bool is_fixed() const { return wishes.beta != 0 && wishes.mesh[0] != 0 && wishes.support != 0; }
    };

    explicit KSpaceKaiser(LAMMPS_NS::LAMMPS *owner);

    // kspace_kaiser.cpp: the script's commands.
    void init_meshes(int powers);
    void refuse_what_is_unsupported();

    // handover.cpp: the offer to a pair style that can do the whole sum.
    bool hand_over(int powers);
    std::string obstacle(double tolerance) const;

    // mesh.cpp: the settings and the plan of either interaction.
    void pin(Mesh &mesh, double tolerance, double cutoff, int given_order, const int *given_mesh);
    KpmeSettings closest(const Mesh &mesh, KpmeSettings asked, const double *positions, const double *weights,
                         bool may_warn);
    void make_plan(Mesh &mesh, Split split);
    Watch new_watch(const Mesh &mesh) const;
    void warn_if_pins_fall_short(const Mesh &mesh);
    void log_choice(const Mesh &mesh, bool is_kept = false) const;
    void fall_short(const std::string &how);

    // following.cpp: when either interaction tunes again.
    bool still_suits(const Mesh &mesh, const KpmeSettings &last_wishes) const;
    void follow(Mesh &mesh, bool is_before_step);
    bool holds(const Mesh &mesh, const double *totals) const;
    bool split_holds(const Mesh &mesh) const;
    bool needs_another_split(const Mesh &mesh) const;

    // charges.cpp: the settings for the charges.
    void init_charges(double tolerance);
    void read_pins(double tolerance);
    void tune_charges(Split split, const double *positions);

    // dispersion.cpp: the settings and the sum for dispersion.
    void init_dispersion(double tolerance);
    double dispersion_tolerance(double otherwise) const;
    bool read_mixing();
    void tune_dispersion(Split split);
    void find_channels();
    void add_dispersion();
    void add_longer_cutoffs();
    const double *weights_by_atom(const double *by_type);

    // pair_split.cpp: what the pair style must know.
    void announce_split();
    void renew_pair_style();
    bool is_partitioned() const;
    bool has_pairs_on_device() const;

    // step.cpp: the sum.
    void add_charges();
    Wanted asked_for() const;
    KpmeSums step(const Mesh &mesh, const double *positions, const double *weights, double *forces,
                  Wanted wanted);
    void tally(double factor, const KpmeSums &sums);
    KpmeSums evaluate(const double *charges, double *forces, Wanted wanted);

    // slab.cpp: a system that does not repeat along z.
    bool is_open() const;
    std::array<double, 9> stretched_box() const { return cell_of(lmp, slabflag ? slab_volfactor : 1); }
    std::array<double, 9> cell(const Mesh &mesh) const;
    void add_slab(const double *charges, double *forces, Wanted wanted, KpmeSums &sums);

    // groups.cpp: the sum between two groups.
    double lost_to_compute(const std::vector<double> &first, const std::vector<double> &second) const;

    Mesh coulomb, dispersion;
    Sites sites;
    Mixing mixing;
    Landmarks landmarks;

    // They are 0 unless the script gives them.
    int given_precision = 0, decomposition = 0;
    // Whether the tuner measures the error on the atoms as they stand, or estimates it for uniform charges.
    bool use_sample = true;
    // The pair styles read `order` and `g_ewald`, so we overwrite them. The script's are kept here.
    int pinned_order = UNSET, announced_order = UNSET;
    double pinned_g_ewald = 0, announced_g_ewald = 0;

    double first_g_ewald = 0;
    // The last pair style of which the log has said that `-sf kaiser` does not serve it.
    std::string unserved_style;
    bool is_running = false, has_fallen_short = false;

    // The mixing rule: its matrix of C6, the atoms of each type, and its weights by type.
    std::vector<double> c6, envelope, channel_weights, channel_signs;
    std::vector<size_t> counts;
    // The accuracy of dispersion's direct part.
    double direct_tolerance = 0;

    // For each site. They are empty unless they are needed.
    std::vector<double> site_forces, potentials, virials, atom_weights;
};

} // namespace kaiser
