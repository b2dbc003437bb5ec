// kaiser-pme as a long-range solver of LAMMPS.

#pragma once

#include "sites.h"

#include <kaiser_pme_mpi.h>
#include <kspace.h>

#include <array>
#include <memory>
#include <string>
#include <vector>

class KSpaceKaiser final : public LAMMPS_NS::KSpace {
public:
    // The names of `kspace_style` that select it. The variants of PPPM differ from it only in speed.
    static constexpr const char *NAMES[] = {"kaiser",       "pppm",       "pppm/omp",      "pppm/cg",
                                            "pppm/cg/omp",  "pppm/tip4p", "pppm/tip4p/omp", "pppm/stagger"};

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
    static constexpr int SLAB = 1, SLAB_WITHOUT_Z_FORCE = 2;

    // What a sum is to give besides the forces.
    struct Wanted {
        bool sums, potentials, virials;
    };
    enum class Split { CHOOSE, KEEP };

    explicit KSpaceKaiser(LAMMPS_NS::LAMMPS *owner);

    // kspace_kaiser.cpp: the script's commands.
    void refuse_what_is_unsupported();
    std::array<double, 9> cell() const;
    void check(KpmeStatus status) const;
    void warn(const std::string &message) const;
    [[noreturn]] void refuse(const std::string &reason) const;

    // tuning.cpp: the settings, at the start of a run and during it.
    void read_pins();
    bool is_fixed() const;
    void tune(Split split, const double *positions);
    void make_plan();
    void log_choice() const;
    void follow(bool is_before_step);
    bool is_partitioned() const;
    bool needs_another_split() const;
    double crowding() const;
    void fall_short(const std::string &how);

    // pair_split.cpp: what the pair style must know.
    void announce_split();
    void renew_pair_style();

    // step.cpp: the sum.
    KpmeSums evaluate(const double *charges, double *forces, Wanted wanted);
    void add_slab(const double *charges, double *forces, Wanted wanted, KpmeSums &sums);

    // groups.cpp: the sum between two groups.
    double lost_to_compute(const std::vector<double> &first, const std::vector<double> &second) const;

    std::unique_ptr<KpmePlan, decltype(&kpme_plan_free)> plan{nullptr, kpme_plan_free};
    std::unique_ptr<KpmeWatch, decltype(&kpme_watch_free)> watch{nullptr, kpme_watch_free};
    Sites sites;

    int precision = KPME_PRECISION_DOUBLE, decomposition = 0;
    // Whether the tuner measures the error on the atoms as they stand, or estimates it for uniform charges.
    bool use_sample = true;
    // What the script has fixed, and what is in use.
    KpmeSettings wishes{}, chosen{};
    // The pair styles read `order` and `g_ewald`, so we overwrite them. The script's are kept here.
    int pinned_order = UNSET, announced_order = UNSET;
    double pinned_g_ewald = 0, announced_g_ewald = 0;

    // The number of atoms, and the sums of their charges and of the squares.
    std::array<double, 3> totals{};
    double crowding_of_split = 0, first_g_ewald = 0;
    bool is_running = false, has_fallen_short = false;

    // For each site. They are empty unless they are needed.
    std::vector<double> site_forces, potentials, virials;
};
