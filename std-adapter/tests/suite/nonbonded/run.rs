//! A nonbonded solver that lives through many calls.

use allocation_counter::measure;
use kaiser_pme::{Backend, Cell, Nonbonded, NonbondedMethod, Truncation};

use super::reference::Molecules;
use super::solvers::truncations;
use super::systems;
use crate::common::rms_difference;

impl Molecules {
    /// Each molecule of so many atoms swings on a line of its own, as fast as water does at 2 fs, and the cell breathes.
    pub(super) fn later(&self, step: usize, size: usize) -> Self {
        let stretch = 1.0 + 1e-3 * (0.1 * step as f64).sin();
        let moved = |(atom, position): (usize, &[f64; 3])| {
            let own = |prime: f64| ((atom / size).pow(2) as f64 * prime.sqrt()).fract();
            let swing = 0.03 * ((0.1 + 0.2 * own(7.0)) * step as f64).sin();
            [(0, 2.0), (1, 3.0), (2, 5.0)]
                .map(|(axis, prime)| stretch * position[axis] + swing * (own(prime) - 0.5))
        };
        let cell = Cell::new(self.cell.vectors().map(|edge| edge.map(|x| stretch * x))).unwrap();
        Self { cell, positions: self.positions.iter().enumerate().map(moved).collect(), ..self.clone() }
    }
}

#[test]
fn a_run_has_the_same_bits_on_any_threads_and_after_a_restart() {
    let system = systems::chains(1500, 3);
    for truncation in [Truncation::cut(1.0).unwrap(), Truncation::NONE] {
        let make = |threads| {
            system.builder::<f32>(0.4).threads(threads).build(system.truncated(truncation)).unwrap()
        };
        let (mut first, mut second) = (make(1), make(3));
        for step in 0..130 {
            if step == 41 {
                let checkpoint = second.checkpoint().unwrap();
                second = make(2);
                second.restore(&checkpoint).unwrap();
            }
            let frame = system.later(step, 5);
            assert!(frame.solve(&mut first) == frame.solve(&mut second), "step {step}");
            assert_eq!(first.error(), second.error());
        }
        assert!(first.meets_tolerance() && first.tunings() <= 2, "{} tunings", first.tunings());
    }
}

#[test]
fn charges_and_types_may_change_between_calls() {
    let (system, truncation) = (systems::chains(1000, 4), truncations()[3]);
    let mut solver = system.solver::<f32>(truncation, 0.4);
    let changes: [fn(&mut Molecules); 6] = [
        |_| {},
        |frame| frame.types.swap(0, 1),
        |frame| frame.types.iter_mut().for_each(|kind| *kind = [1, 1, 2, 3, 2][*kind as usize]),
        |frame| frame.charges.fill(0.0),
        |frame| frame.charges.iter_mut().for_each(|charge| *charge *= 2.0),
        |frame| frame.types.fill(3),
    ];
    for (index, change) in changes.into_iter().enumerate() {
        let mut frame = system.clone();
        change(&mut frame);
        let error = rms_difference(&frame.solve(&mut solver).forces, &frame.exact(truncation).forces);
        assert!(error < 1.25 * 0.4 && solver.meets_tolerance(), "change {index}: {error}");
    }
}

#[test]
fn a_method_for_atoms_that_had_no_function_is_not_kept_when_they_get_one() {
    let water = systems::tip3p(Some(0.8));
    let (mut bare, truncation) = (water.clone(), truncations()[1]);
    bare.types.fill(1);
    let mut solver = water.solver::<f32>(truncation, 0.4);
    for frame in [&bare, &water, &bare] {
        let (found, exact) = (frame.solve(&mut solver), frame.exact(truncation));
        assert!(rms_difference(&found.forces, &exact.forces) < 1.25 * 0.4);
        assert!((found.energies[1] - exact.energies[1]).abs() < 0.005 * frame.types.len() as f64);
    }
}

#[test]
fn a_frozen_solver_says_when_its_tail_is_too_coarse() {
    let mut system = systems::unequal_mixture();
    system.charges.fill(0.0);
    let (mut weak, truncation) = (system.clone(), truncations()[1]);
    weak.types.fill(0);
    let mut solver = system.solver::<f32>(truncation, 0.05);
    solver.freeze();
    weak.solve(&mut solver);
    assert!(solver.meets_tolerance());
    let error = rms_difference(&system.solve(&mut solver).forces, &system.exact(truncation).forces);
    assert!(error > 0.1 && !solver.meets_tolerance() && solver.tunings() == 1, "{error}");
    // The audit's reference is exact, and the rest is rounding.
    assert!((solver.error().unwrap() / error - 1.0).abs() < 0.01);

    solver.unfreeze();
    assert!(rms_difference(&system.solve(&mut solver).forces, &system.exact(truncation).forces) < 0.05);
}

#[test]
fn a_stored_method_gives_the_same_sum_and_suits_only_its_own_truncation() {
    let system = systems::chains(1000, 5);
    for (index, truncation) in truncations().into_iter().enumerate().step_by(3) {
        let mut first = system.solver::<f64>(truncation, 0.4);
        let sum = system.solve(&mut first);
        let method = NonbondedMethod::from_bytes(&first.method().unwrap().to_bytes()).unwrap();
        let mut second = system.solver::<f64>(truncation, 0.4);
        second.set_method(&method).unwrap();
        assert!(system.solve(&mut second) == sum && second.tunings() == 0);
        assert!(system.solver::<f64>(truncations()[(index + 2) % 7], 0.4).set_method(&method).is_err());
    }
}

#[test]
fn the_forces_of_the_pairs_and_of_the_meshes_add_up() {
    for strength in [1.0, 0.0] {
        let mut system = systems::chains(1000, 6);
        system.charges.iter_mut().for_each(|charge| *charge *= strength);
        let (mut solver, Molecules { positions, charges, types, .. }) =
            (system.solver::<f64>(truncations()[1], 0.4), &system);
        let whole = system.solve(&mut solver).forces;
        let [mut pairs, mut mesh, mut alone] = [(); 3].map(|()| vec![[0.0; 3]; 1000]);
        solver.compute_apart(positions, charges, types, &mut pairs, &mut mesh).unwrap();
        solver.add_pair_forces(positions, charges, types, &mut alone).unwrap();
        assert!(rms_difference(&pairs, &alone) < 1e-9 && rms_difference(&mesh, &vec![[0.0; 3]; 1000]) > 0.4);
        let added: Vec<_> = pairs.iter().zip(&mesh).map(|(a, b)| [0, 1, 2].map(|k| a[k] + b[k])).collect();
        assert!(rms_difference(&added, &whole) < 1e-9);
    }
}

/// The bytes that a solver holds after so many steps of molecules of this size, and its allocations in as many more.
fn footprint(system: &Molecules, size: usize, steps: usize) -> (usize, u64) {
    let frames: Vec<_> = (0..11).map(|step| system.later(step, size)).collect();
    let (mut forces, mut solver) = (vec![[0.0; 3]; system.types.len()], None);
    // The settings follow the back end, and the memory follows the settings.
    let backend = Backend::avx2().unwrap_or_else(|_| Backend::widest());
    let build = || -> Nonbonded<f32> {
        system.builder(0.4).backend(backend).build(system.truncated(truncations()[1])).unwrap()
    };
    let mut run = || {
        measure(|| {
            let solver = solver.get_or_insert_with(build);
            for frame in frames.iter().chain(frames[1..10].iter().rev()).cycle().take(steps) {
                solver.set_cell(frame.cell);
                solver.add_forces(&frame.positions, &frame.charges, &frame.types, &mut forces).unwrap();
            }
        })
    };
    (run().bytes_current as usize, run().count_total)
}

#[test]
fn a_steady_step_allocates_nothing_even_with_an_audit() {
    assert_eq!(footprint(&systems::tip3p(None), 3, 120).1, 0);
}

#[test]
fn a_solver_holds_under_600_bytes_per_atom() {
    for (system, size) in
        [(systems::tip3p(None).doubled(0), 3), (systems::chains(3000, 7).doubled(0).doubled(1), 5)]
    {
        let (bytes, allocations) = footprint(&system, size, 20);
        let per_atom = bytes / system.types.len();
        println!("{per_atom} bytes for each atom");
        assert!(per_atom < 600 && allocations == 0, "{per_atom} bytes and {allocations} allocations");
    }
}
