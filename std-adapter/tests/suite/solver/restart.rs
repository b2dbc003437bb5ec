//! A run that is stored and taken up again ends with the same bits.

use std::ops::Range;

use kaiser_pme::{Cell, Coulomb, Dispersion, Exclusions, Mixing, SolverSums};

use super::ions;
use crate::common::{Random, System, Vector};
use crate::coulomb::solve;

/// Soft, charged atoms under a barostat. Each step feeds the last bits of the forces and the virial into the next.
#[derive(Clone)]
struct Run {
    system: System,
    velocities: Vec<Vector>,
}

impl Run {
    fn new(along: usize) -> Self {
        let (system, mut random) = (ions(along, 0.2, 1), Random(2));
        let velocities = system.positions.iter().map(|_| random.point().map(|x| 0.004 * (x - 0.5))).collect();
        Self { system, velocities }
    }

    /// The cell grows by a tenth in 100 steps and then shrinks, so the solver has to tune on the way.
    fn advance(&mut self, steps: Range<usize>, mut sum: impl FnMut(&System, &mut Vec<Vector>) -> SolverSums) {
        for step in steps {
            let mut forces = self.system.zero_forces();
            let (virial, volume) = (sum(&self.system, &mut forces).virial(), self.system.cell.volume());
            let moving = self.system.positions.iter_mut().zip(&mut self.velocities).zip(forces);
            for ((position, velocity), force) in moving {
                *velocity = [0, 1, 2].map(|k| velocity[k] + 1e-5 * force[k].tanh());
                *position = [0, 1, 2].map(|k| position[k] + velocity[k]);
            }
            let push = if step < 100 { 1e-3 } else { -1e-3 };
            self.system =
                self.system.scaled([0, 1, 2].map(|k| 1.0 + push + 1e-4 * (virial[k][k] / volume).tanh()));
        }
    }

    fn end(&self) -> (Cell, &[Vector], &[Vector]) {
        (self.system.cell, &self.system.positions, &self.velocities)
    }
}

/// Runs 220 steps at once, and again from checkpoints on the way, on another number of threads.
macro_rules! assert_restarts {
    ($run:expr, $build:expr, $parameters:expr) => {{
        let advance = |run: &mut Run, solver: &mut _, steps| {
            run.advance(steps, |system, forces| {
                let solver: &mut _ = same_type(&$build, solver);
                solver.set_cell(system.cell);
                solver.compute(&system.positions, $parameters, forces).unwrap()
            })
        };
        let (mut whole, mut solver) = ($run, $build(1));
        let mut stored = Vec::new();
        for steps in [0..0, 0..37, 37..110, 110..220] {
            advance(&mut whole, &mut solver, steps.clone());
            stored.push((steps.end, whole.clone(), solver.checkpoint().unwrap()));
        }
        for (step, mut run, checkpoint) in stored {
            let mut copy = $build(2);
            copy.restore(&checkpoint).unwrap();
            advance(&mut run, &mut copy, step..220);
            assert!(run.end() == whole.end(), "from step {step}");
            assert!((copy.tunings(), copy.error()) == (solver.tunings(), solver.error()));
        }
        solver.tunings()
    }};
}

/// Tells the compiler that a solver is of the type that `build` makes.
fn same_type<'a, S>(_: &impl Fn(usize) -> S, solver: &'a mut S) -> &'a mut S {
    solver
}

#[test]
fn under_a_barostat() {
    let exclusions = Exclusions::scaled((0..300).map(|pair| ([2 * pair, 2 * pair + 1], 0.5))).unwrap();
    // Every fourth atom has no charge, and so no place in the solver's arrays.
    let charges: Vec<_> = (0..1000).map(|index| [1.0, -0.5, -0.5, 0.0][index % 4]).collect();
    let build = |threads| {
        let builder = Coulomb::<f32>::builder(Run::new(10).system.cell).exclusions(exclusions.clone());
        builder.tolerance(1e-4).threads(threads).build().unwrap()
    };
    assert!(assert_restarts!(Run::new(10), build, &charges) > 1, "the run must tune on the way");
}

#[test]
fn frozen_or_without_a_mesh_or_with_types() {
    let cell = Run::new(8).system.cell;
    let frozen = |threads| {
        let mut solver = Coulomb::<f64>::builder(cell).threads(threads).build().unwrap();
        solver.freeze();
        solver
    };
    let charges = Run::new(8).system.charges;
    assert_eq!(assert_restarts!(Run::new(8), frozen, &charges), 1);

    let few = |threads| Coulomb::<f64>::builder(cell).threads(threads).build().unwrap();
    assert_restarts!(Run::new(2), few, &charges[..8]);

    let mixing = Mixing::lorentz_berthelot(&[0.8, 1.1], &[1.0, 0.4]).unwrap();
    let types: Vec<_> = (0..512).map(|index| index % 2).collect();
    let typed = |threads| Dispersion::<f64>::builder(cell).tolerance(1e-3).threads(threads).build().unwrap();
    assert_restarts!(Run::new(8), typed, mixing.by_type(&types));
}

#[test]
fn a_bad_checkpoint_is_refused_and_changes_nothing() {
    let system = ions(8, 0.2, 0);
    let mut solver = Coulomb::<f64>::new(system.cell, 1e-4).unwrap();
    solve(&mut solver, &system);
    let checkpoint = solver.checkpoint().unwrap();
    for place in (0..checkpoint.len()).step_by(61) {
        let mut damaged = checkpoint.clone();
        damaged[place] ^= 1;
        assert!(
            solver.restore(&damaged).is_err() && solver.restore(&checkpoint[..place]).is_err(),
            "{place}"
        );
    }
    assert!(solver.checkpoint().unwrap() == checkpoint);

    let refusals = [
        Coulomb::<f32>::new(system.cell, 1e-4).unwrap().restore(&checkpoint),
        Dispersion::<f64>::new(system.cell, 1e-4).unwrap().restore(&checkpoint),
    ];
    assert!(
        refusals
            .iter()
            .all(|refusal| refusal.unwrap_err().to_string().contains("another interaction or float"))
    );
}
