//! What an engine relies on: its own layout, a changing cell, ranks, probes and threads.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use kaiser_pme::{
    Cell, ChargeTotals, Charges, Correlation, Derivative, Ewald, Forces, Pme, Positions, Workers,
};

use crate::accuracy::{coarse, fresh, long_range, tight};
use crate::common::{System, rms_difference, skewed_cell};

fn plan() -> Pme<f64> {
    Pme::new(skewed_cell(), &coarse()).unwrap()
}

#[test]
fn plans_can_be_cloned_and_shared() {
    fn cloned(plan: &(impl Clone + Send + Sync)) -> impl Clone {
        plan.clone()
    }
    let (system, mut plan) = (System::random(skewed_cell(), 100, 1), plan());
    cloned(&plan);
    let expected = long_range(&mut plan, &system).forces;
    // A clone made between two stages carries on from there.
    let mut forces = system.zero_forces();
    plan.clone().gather(&mut forces).unwrap();
    assert_eq!(forces, expected);
}

#[test]
fn every_layout_gives_the_same_bits_and_is_added_to() {
    let (system, mut plan) = (System::random(skewed_cell(), 203, 2), plan());
    let expected: Vec<_> =
        long_range(&mut plan, &system).forces.iter().map(|force| force.map(|x| 1.0 + x)).collect();

    for stride in [4, 7] {
        let mut records = vec![f64::NAN; stride * 203];
        for (record, (position, &charge)) in
            records.chunks_mut(stride).zip(system.positions.iter().zip(&system.charges))
        {
            record[..4].copy_from_slice(&[position[0], position[1], position[2], charge]);
        }
        let mut sums = vec![1.0; records.len()];
        let (positions, charges) =
            (Positions::strided(&records, stride), Charges::strided(&records, stride, 3));
        plan.add_forces(positions.unwrap(), charges.unwrap(), Forces::strided(&mut sums, stride).unwrap())
            .unwrap();
        for (record, expected) in sums.chunks(stride).zip(&expected) {
            assert_eq!((&record[..3], record[3]), (&expected[..], 1.0));
        }
    }

    let [x, y, z] = [0, 1, 2].map(|axis| system.positions.iter().map(|r| r[axis]).collect::<Vec<_>>());
    let [mut fx, mut fy, mut fz] = [[1.0; 203]; 3];
    let forces = Forces::separate(&mut fx, &mut fy, &mut fz).unwrap();
    plan.add_forces(Positions::separate(&x, &y, &z).unwrap(), &system.charges, forces).unwrap();
    assert_eq!((0..203).map(|i| [fx[i], fy[i], fz[i]]).collect::<Vec<_>>(), expected);
}

#[test]
fn single_precision_coordinates_are_taken_exactly() {
    let (mut system, mut plan) = (System::random(skewed_cell(), 150, 3), plan());
    let positions: Vec<_> = system.positions.iter().map(|r| r.map(|x| x as f32)).collect();
    let charges: Vec<_> = system.charges.iter().map(|&q| q as f32).collect();
    system.positions = positions.iter().map(|r| r.map(f64::from)).collect();
    let mut forces = vec![[0.0_f32; 3]; 150];
    plan.add_forces(&positions, &charges, &mut forces).unwrap();
    assert_eq!(
        forces,
        long_range(&mut plan, &system).forces.iter().map(|f| f.map(|x| x as f32)).collect::<Vec<_>>()
    );
}

#[test]
fn the_number_of_charges_may_change() {
    let mut plan = plan();
    for count in [100, 7, 0, 1000, 64] {
        let system = System::random(skewed_cell(), count, 4);
        long_range(&mut plan, &system).assert_close(&fresh(&system, &coarse()), 0.0);
    }
}

#[test]
fn a_change_of_cell_leaves_nothing_stale() {
    let start = System::random(skewed_cell(), 51, 5);
    let mut plan = Pme::<f64>::new(start.cell, &tight()).unwrap();
    long_range(&mut plan, &start);
    for system in [start.strained(0, 0, -0.3), start.strained(1, 2, 0.1), start.strained(2, 2, 0.05), start] {
        plan.set_cell(system.cell).unwrap();
        assert!(plan.gather(&mut system.zero_forces()).is_err());
        long_range(&mut plan, &system)
            .assert_close(&system.ewald(Ewald::reciprocal(system.cell, tight().split())), 1e-9);
    }
}

#[test]
fn the_estimate_follows_the_cell() {
    let mut system = System::random(skewed_cell(), 2000, 6);
    let mut plan = plan();
    for _ in 0..3 {
        system = (0..3).fold(system, |system, axis| system.strained(axis, axis, 0.15));
        plan.set_cell(system.cell).unwrap();
        let exact = system.ewald(Ewald::reciprocal(system.cell, coarse().split()));
        let measured = rms_difference(&long_range(&mut plan, &system).forces, &exact.forces);
        let estimated = plan.estimated_error(system.totals(), &Correlation::none()).reciprocal();
        // The accuracy that the estimate claims on random charges.
        assert!((estimated / measured - 1.0).abs() < 0.15, "{estimated:e} against {measured:e}");
    }
}

#[test]
fn ranks_that_sum_their_meshes_get_the_whole_result() {
    let system = System::random(skewed_cell(), 91, 7);
    let shares = [0..40, 40..40, 40..91];
    let mut ranks = shares.clone().map(|_| plan());
    let (mut mesh, mut sums) = (vec![0.0; coarse().mesh().points()], (0, 0.0, 0.0));
    for (rank, share) in ranks.iter_mut().zip(shares.clone()) {
        rank.spread(&system.positions[share.clone()], &system.charges[share]).unwrap();
        mesh.iter_mut().zip(rank.mesh_mut().unwrap()).for_each(|(sum, value)| *sum += *value);
        let totals = rank.totals().unwrap();
        sums = (sums.0 + totals.count(), sums.1 + totals.net(), sums.2 + totals.squares());
    }

    let expected = fresh(&system, &coarse());
    for (rank, share) in ranks.iter_mut().zip(shares) {
        rank.mesh_mut().unwrap().copy_from_slice(&mesh);
        rank.set_totals(ChargeTotals::new(sums.0, sums.1, sums.2).unwrap());
        let (mut answer, sums) = (expected.clone(), rank.solve_with_sums().unwrap());
        (answer.energy, answer.virial) = (sums.energy(), sums.virial());
        answer.forces[share.clone()].fill([0.0; 3]);
        answer.potentials[share.clone()].fill(0.0);
        rank.gather(&mut answer.forces[share.clone()]).unwrap();
        rank.gather_potentials(&mut answer.potentials[share]).unwrap();
        answer.assert_close(&expected, 50.0 * f64::EPSILON);
    }
}

#[test]
fn another_charge_set_needs_no_new_positions() {
    let (mut system, mut plan) = (System::random(skewed_cell(), 90, 8), plan());
    long_range(&mut plan, &system);
    system.charges[..10].fill(0.25);
    let (mut forces, expected) = (system.zero_forces(), fresh(&system, &coarse()));
    plan.spread_charges(&system.charges).unwrap();
    assert_eq!(plan.solve_with_sums().unwrap().energy(), expected.energy);
    plan.gather(&mut forces).unwrap();
    assert_eq!(forces, expected.forces);
}

#[test]
fn probes_feel_what_a_vanishing_charge_would() {
    const TINY: f64 = 1e-12;
    let (system, points) =
        (System::random(skewed_cell(), 31, 9), System::random(skewed_cell(), 9, 10).positions);
    let mut both = system.clone();
    both.positions.extend(&points);
    both.charges.extend([TINY; 9]);
    let exact = both.ewald(Ewald::reciprocal(system.cell, tight().split()));

    for derivative in [Derivative::Analytic, Derivative::Ik] {
        let mut plan = Pme::<f64>::new(system.cell, &tight().with_derivative(derivative)).unwrap();
        let before = long_range(&mut plan, &system).forces;
        let (mut potentials, mut fields, mut after) = ([0.0; 9], [[0.0; 3]; 9], system.zero_forces());
        plan.probe(&points, &mut potentials, &mut fields).unwrap();
        let exact_fields: Vec<_> = exact.forces[31..].iter().map(|force| force.map(|x| x / TINY)).collect();
        assert!(rms_difference(&fields, &exact_fields) < 1e-9);
        assert!(potentials.iter().zip(&exact.potentials[31..]).all(|(a, b)| (a - b).abs() < 1e-9));
        plan.gather(&mut after).unwrap();
        assert_eq!(after, before);
    }
}

#[test]
fn a_cell_of_either_hand_and_any_orientation_gives_the_same_result() {
    let system = System::random(Cell::orthorhombic([2.0, 2.4, 2.7]).unwrap(), 40, 11);
    let expected = fresh(&system, &coarse());
    let mirror = |[x, y, z]: [f64; 3]| [y, x, z];
    let nearly_upright = |[x, y, z]: [f64; 3]| [x + 1e-300 * y, y, z];
    for map in [mirror, nearly_upright] {
        let cell = Cell::new(system.cell.vectors().map(map)).unwrap();
        let mapped =
            System { cell, positions: system.positions.iter().copied().map(map).collect(), ..system.clone() };
        let answer = fresh(&mapped, &coarse());
        assert!(
            rms_difference(&answer.forces.into_iter().map(map).collect::<Vec<_>>(), &expected.forces) < 1e-13
        );
        assert!((answer.energy - expected.energy).abs() < 1e-13 * expected.energy.abs());
    }
}

#[test]
fn threads_change_no_bit() {
    let system = System::random(Cell::orthorhombic([7.0, 6.0, 5.0]).unwrap(), 30_001, 12);
    for derivative in [Derivative::Analytic, Derivative::Ik] {
        let settings =
            kaiser_pme::Settings::new(coarse().split(), [54, 45, 40], 4).unwrap().with_derivative(derivative);
        let run = |threads| {
            long_range(
                &mut Pme::<f32>::builder(system.cell, &settings).threads(threads).build().unwrap(),
                &system,
            )
        };
        for threads in [2, 3, 8] {
            run(threads).assert_close(&run(1), 0.0);
        }
    }
}

/// An engine's pool, which counts the stages that it is given.
struct Rayon(rayon::ThreadPool, Arc<AtomicUsize>);

impl Workers for Rayon {
    fn count(&self) -> usize {
        self.0.current_num_threads()
    }

    fn run(&self, work: &(dyn Fn() + Sync)) {
        self.1.fetch_add(1, Relaxed);
        self.0.broadcast(|_| work());
    }
}

#[test]
fn a_plan_runs_on_the_engines_pool() {
    let (system, stages) = (System::random(skewed_cell(), 6000, 13), Arc::<AtomicUsize>::default());
    let pool = Rayon(rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap(), Arc::clone(&stages));
    let mut plan = Pme::<f64>::builder(system.cell, &coarse()).workers(pool).build().unwrap();
    stages.store(0, Relaxed);
    long_range(&mut plan, &system).assert_close(&fresh(&system, &coarse()), 0.0);
    assert!(stages.load(Relaxed) >= 9, "two stages each locate, spread and gather, and three solve");
}

#[test]
fn clones_may_use_their_one_pool_at_once() {
    let system = System::random(skewed_cell(), 6000, 14);
    let plan = Pme::<f64>::builder(system.cell, &coarse()).threads(3).build().unwrap();
    let (system, alone) = (&system, &fresh(&system, &coarse()));
    std::thread::scope(|scope| {
        for mut plan in [plan.clone(), plan] {
            scope.spawn(move || (0..20).for_each(|_| long_range(&mut plan, system).assert_close(alone, 0.0)));
        }
    });
}
