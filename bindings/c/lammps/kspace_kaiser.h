// kaiser-pme as a long-range solver of LAMMPS. Every rank holds the whole mesh.

#pragma once

#include <kaiser_pme.h>
#include <kspace.h>

#include <array>
#include <memory>
#include <string>
#include <vector>

class KSpaceKaiser final : public LAMMPS_NS::KSpace {
public:
    explicit KSpaceKaiser(LAMMPS_NS::LAMMPS *owner);

    // kspace_style kaiser ACCURACY [precision single|double] [sample yes|no]
    void settings(int count, char **arguments) override;
    // Before each run.
    void init() override;
    // Whenever the box has changed.
    void setup() override;
    void compute(int energy_flags, int virial_flags) override;

private:
    void refuse_what_is_unsupported();
    KpmeSettings wishes() const;
    void tune();
    void log_choice() const;

    void scale_charges(double coulomb_constant);
    void sum_across_ranks();
    void correct_for_slab();
    void tally(const KpmeSums &sums);

    std::array<double, 9> cell() const;
    void check(KpmeStatus status) const;
    [[noreturn]] void refuse(const std::string &reason) const;

    std::unique_ptr<KpmePlan, decltype(&kpme_plan_free)> plan{nullptr, kpme_plan_free};
    int precision = KPME_PRECISION_DOUBLE;
    // Whether the tuner measures the error on the atoms as they stand, or estimates it for uniform charges.
    bool use_sample = true;
    KpmeSettings chosen{};
    // The charges times the root of the Coulomb constant, which puts all results in the units of LAMMPS.
    std::vector<double> charges;
    // Empty unless the per-atom energy is wanted.
    std::vector<double> potentials;
};
