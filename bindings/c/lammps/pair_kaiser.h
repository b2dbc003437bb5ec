// The pair styles that `-sf kaiser` selects.
//
// Each holds the stock style, which reads the script, keeps the coefficients and writes the files. Before
// each run it decides who computes the forces: the nonbonded solver, or else the stock style with the kspace
// style.

#pragma once

#include "handover.h"
#include "nonbonded.h"

#include <memory>

namespace kaiser {

class PairKaiser final : public Pair, public WholeSum {
public:
    static Pair *create(LAMMPS *lmp, const std::string &stock_name);

    bool take_over(const Handover &handover) override;
    void init_style() override;
    double init_one(int first, int second) override;
    void reinit() override;
    void setup() override;
    void compute(int energy_flags, int virial_flags) override;
    void compute_inner() override { stock->compute_inner(); }
    void compute_middle() override { stock->compute_middle(); }
    void compute_outer(int energy_flags, int virial_flags) override;

    // These leave all to the stock style.
    void settings(int count, char **arguments) override;
    void coeff(int count, char **arguments) override;
    void modify_params(int count, char **arguments) override;
    void read_restart(FILE *file) override;
    void write_restart(FILE *file) override { stock->write_restart(file); }
    void write_data(FILE *file) override { stock->write_data(file); }
    void write_data_all(FILE *file) override { stock->write_data_all(file); }
    void *extract(const char *name, int &dimensions) override { return stock->extract(name, dimensions); }
    double single(int i, int j, int first, int second, double square, double coulomb, double lennard_jones,
                  double &force_over_r) override {
        return stock->single(i, j, first, second, square, coulomb, lennard_jones, force_over_r);
    }
    void add_tally_callback(LAMMPS_NS::Compute *compute) override;
    void del_tally_callback(LAMMPS_NS::Compute *compute) override;

    int pack_forward_comm(int count, int *atoms, double *buffer, int, int *) override {
        return nonbonded.particles.pack(count, atoms, buffer);
    }
    void unpack_forward_comm(int count, int first, double *buffer) override {
        nonbonded.particles.unpack(count, first, buffer);
    }

private:
    PairKaiser(LAMMPS *owner, Pair *held, const std::string &name);

    void mirror();
    void start_stock();
    std::string prepare_solver();
    void fall_back(const std::string &reason);
    void add_stock_results();

    std::unique_ptr<Pair> stock;
    std::string stock_name;
    Nonbonded nonbonded;
    Handover asked{};
    bool is_whole = false;
    // The reason that the log last gave for falling back.
    std::string said;
};

} // namespace kaiser
