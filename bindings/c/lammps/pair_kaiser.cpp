#include "pair_kaiser.h"

#include "kspace_kaiser.h"
#include "obstacles.h"

#include <atom.h>
#include <comm.h>
#include <force.h>
#include <neighbor.h>
#include <update.h>

#include <utility>

namespace kaiser {

namespace {

// These name fields of another Pair, which are closed even to a class derived from it.
struct Opened : Pair {
    using Pair::mix_flag;
    using Pair::offset_flag;
};

} // namespace

Pair *PairKaiser::create(LAMMPS *lmp, const std::string &stock_name) {
    // LAMMPS deletes the last pair style first. So if there is one, it is a hybrid that is making its parts.
    const bool is_part = lmp->force->pair;
    int suffix;
    Pair *stock = lmp->force->new_pair(stock_name, 0, suffix);
    return is_part ? stock : new PairKaiser(lmp, stock, stock_name);
}

PairKaiser::PairKaiser(LAMMPS *owner, Pair *held, const std::string &name)
    : Pair(owner), stock(held), stock_name(name), nonbonded(owner) {
    no_virial_fdotr_compute = 1;
    comm_forward = stock->tip4pflag ? Particles::PACKED : 0;
    mirror();
}

// Copies the fields that the rest of LAMMPS reads. The two styles share the stock one's tables by type.
void PairKaiser::mirror() {
    for (int Pair::*field :
         {&Pair::allocated, &Pair::single_enable, &Pair::respa_enable, &Pair::writedata, &Pair::ewaldflag,
          &Pair::pppmflag, &Pair::dispersionflag, &Pair::tip4pflag, &Pair::tail_flag, &Pair::compute_flag,
          &Pair::ncoultablebits, &Pair::ndisptablebits, &Pair::centroidstressflag, &Opened::mix_flag,
          &Opened::offset_flag})
        this->*field = stock.get()->*field;
    setflag = stock->setflag;
    cutsq = stock->cutsq;
}

void PairKaiser::settings(int count, char **arguments) {
    stock->settings(count, arguments);
    mirror();
}

void PairKaiser::coeff(int count, char **arguments) {
    stock->coeff(count, arguments);
    mirror();
}

void PairKaiser::modify_params(int count, char **arguments) {
    stock->modify_params(count, arguments);
    mirror();
}

void PairKaiser::read_restart(FILE *file) {
    stock->read_restart(file);
    mirror();
}

// Dihedrals tally their 1-4 pairs through this style, and the stock one tallies the rest.
void PairKaiser::add_tally_callback(LAMMPS_NS::Compute *compute) {
    Pair::add_tally_callback(compute);
    stock->add_tally_callback(compute);
}

void PairKaiser::del_tally_callback(LAMMPS_NS::Compute *compute) {
    Pair::del_tally_callback(compute);
    stock->del_tally_callback(compute);
}

bool PairKaiser::take_over(const Handover &handover) {
    is_whole = false;
    // The pair style's `init` follows, and names what is missing.
    for (int type = 1; type <= atom->ntypes; type++)
        if (!allocated || !setflag[type][type])
            return false;
    asked = handover;
    std::string reason = handover.obstacle.empty() ? obstacle_in_script(lmp) : handover.obstacle;
    if (reason.empty())
        reason = prepare_solver();
    if (!reason.empty()) {
        fall_back(reason);
        return false;
    }
    said.clear();
    return is_whole = true;
}

// Returns the reason if the solver cannot sum the stock style's function.
std::string PairKaiser::prepare_solver() {
    start_stock();
    const PairFunction function(lmp, *stock, stock_name, offset_flag);
    const std::string reason = function.obstacle(asked.accuracy);
    return reason.empty() ? nonbonded.init(function, asked) : reason;
}

// Makes it mix its coefficients, without its neighbour list and without counting atoms for the tail.
void PairKaiser::start_stock() {
    const int requests = neighbor->nrequest;
    stock->init_style();
    neighbor->nrequest = requests;
    stock->tail_flag = 0;
    for (int a = 1; a <= atom->ntypes; a++)
        for (int b = a; b <= atom->ntypes; b++) {
            const double cutoff = stock->init_one(a, b);
            cutsq[a][b] = cutsq[b][a] = cutoff * cutoff;
        }
    stock->tail_flag = tail_flag;
}

void PairKaiser::fall_back(const std::string &reason) {
    is_whole = false;
    nonbonded.release();
    if (std::exchange(said, reason) != reason)
        say(lmp, falling_back(reason));
}

void PairKaiser::init_style() {
    if (!dynamic_cast<KSpaceKaiser *>(force->kspace))
        fall_back(std::string("it does not serve kspace style ") + force->kspace_style);
    if (!is_whole) {
        stock->init_style();
        return;
    }
    // The cutoffs stay as they are, since computes take their default range from them.
    double longest = 0;
    for (int a = 1; a <= atom->ntypes; a++)
        for (int b = a; b <= atom->ntypes; b++)
            longest = std::max(longest, cutsq[a][b]);
    const double reach = nonbonded.ghost_reach();
    if (reach * reach > longest * (1 + 1e-9))
        comm->cutghostuser = std::max(comm->cutghostuser, reach + neighbor->skin);
}

double PairKaiser::init_one(int first, int second) {
    stock->did_mix = false;
    const double cutoff = stock->init_one(first, second);
    did_mix = stock->did_mix;
    etail_ij = stock->etail_ij, ptail_ij = stock->ptail_ij;
    return cutoff;
}

// Something has changed the coefficients during a run. It is too late for a neighbour list by then.
void PairKaiser::reinit() {
    Pair::reinit();
    const std::string reason = is_whole && update->whichflag ? prepare_solver() : "";
    if (!reason.empty())
        refuse(lmp, "cannot go on with this run, because " + reason + ". Run it without the suffix kaiser");
}

void PairKaiser::setup() {
    list = is_whole ? nullptr : stock->list;
    stock->cutforce = cutforce;
}

void PairKaiser::compute(int energy_flags, int virial_flags) {
    ev_init(energy_flags, virial_flags);
    if (!is_whole) {
        stock->compute(energy_flags, virial_flags);
        add_stock_results();
    } else if (neighbor->exclude) {
        refuse(lmp, "a fix has excluded pairs from the neighbour list. Run this without the suffix kaiser");
    } else {
        nonbonded.compute(*this);
    }
}

void PairKaiser::compute_outer(int energy_flags, int virial_flags) {
    ev_init(energy_flags, virial_flags);
    stock->compute_outer(energy_flags, virial_flags);
    add_stock_results();
}

void PairKaiser::add_stock_results() {
    if (eflag_global)
        eng_vdwl = stock->eng_vdwl, eng_coul = stock->eng_coul;
    if (vflag_global)
        std::copy_n(stock->virial, 6, virial);
    const int count = atom->nlocal + (force->newton ? atom->nghost : 0);
    if (eflag_atom)
        std::copy_n(stock->eatom, count, eatom);
    if (vflag_atom)
        std::copy_n(flat(stock->vatom), 6 * count, flat(vatom));
    did_tally_flag |= stock->did_tally_callback();
}

} // namespace kaiser
