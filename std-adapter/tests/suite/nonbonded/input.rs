//! Bad input names its value and changes nothing.

use kaiser_pme::{Cell, Error, Exception, Exceptions, LennardJones, Nonbonded, Truncation};

use super::reference::Molecules;
use super::solvers::truncations;
use super::systems;

#[track_caller]
fn assert_names<T>(outcome: Result<T, Error>, words: &[&str]) {
    let message = outcome.err().expect("it is refused").to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

#[test]
fn bad_tables_are_refused() {
    let good = [1.0, 2.0, 2.0, 3.0];
    assert_names(LennardJones::new(2, &[1.0, 2.0, 2.5, 3.0], &good), &["C6", "symmetric", "2.5"]);
    assert_names(LennardJones::new(2, &good, &[1.0, 2.0, 2.0, f64::NAN]), &["C12", "NaN", "3"]);
    assert_names(LennardJones::new(2, &good, &good[..3]), &["C12", "4", "3"]);
    assert_names(LennardJones::new(0, &[], &[]), &["types"]);
    assert_names(LennardJones::geometric(&[0.3, -0.25], &[1.0, 1.0]), &["sigma", "-0.25"]);
}

#[test]
fn the_mixing_rules_give_their_means() {
    let (sigmas, epsilons) = ([1.0, 4.0], [2.0, 8.0]);
    let geometric = LennardJones::geometric(&sigmas, &epsilons).unwrap();
    let arithmetic = LennardJones::lorentz_berthelot(&sigmas, &epsilons).unwrap();
    assert_eq!([geometric.c6()[1], geometric.c12()[2]], [16.0 * 64.0, 16.0 * 4096.0]);
    assert_eq!([arithmetic.c6()[1], arithmetic.c12()[2]], [6, 12].map(|power| 16.0 * 2.5_f64.powi(power)));
}

#[test]
fn bad_exceptions_are_refused() {
    let own = |c6| Exception::own(0.0, c6, 1.0);
    assert_names(Exceptions::new([([0, 1], own(1.0)), ([0, 2], own(f64::INFINITY))]), &["C6", "inf", "1"]);
    assert_names(Exceptions::new([([0, 1], own(1.0)), ([1, 0], own(1.5))]), &["C6", "named before", "1.5"]);
    assert_names(Exceptions::new([([0, 1], Exception::scaled(0.5, f64::NAN))]), &["Lennard-Jones scale"]);
    assert_eq!(
        Exceptions::new([([0, 1], own(1.0)), ([1, 0], own(1.0)), ([2, 2], own(3.0))]).unwrap().len(),
        1
    );
}

#[test]
fn a_bad_frame_changes_nothing() {
    let system = systems::chains(500, 7);
    let mut solver = system.solver::<f64>(truncations()[1], 0.4);
    let (before, method) = (system.solve(&mut solver), solver.method());
    let mut refused = |frame: &Molecules, words: &[&str]| {
        let mut forces = vec![[1.0; 3]; frame.positions.len()];
        assert_names(solver.compute(&frame.positions, &frame.charges, &frame.types, &mut forces), words);
        assert!(forces.iter().all(|force| *force == [1.0; 3]));
    };
    let mut frame = system.clone();
    frame.types[17] = 5;
    refused(&frame, &["type", "17", "5"]);
    frame.types.pop();
    refused(&frame, &["types", "499"]);
    let mut frame = system.clone();
    frame.positions[40] = frame.positions[7];
    refused(&frame, &["7", "40"]);

    let after = system.solve(&mut solver);
    assert!(solver.method() == method && (after.energies[1] / before.energies[1] - 1.0).abs() < 1e-12);
}

#[test]
fn a_pinned_cutoff_is_refused_where_it_cannot_serve() {
    let system = systems::chains(500, 8);
    let with = |cutoff: f64, tolerance: f64| {
        let builder = system.builder::<f64>(tolerance).tuning(|tuner| tuner.cutoff(cutoff));
        let mut solver = builder.build(system.truncated(truncations()[3])).unwrap();
        let outcome =
            solver.add_forces(&system.positions, &system.charges, &system.types, &mut vec![[0.0; 3]; 500]);
        outcome.map(|()| solver.method().unwrap().cutoff())
    };
    assert_eq!([with(0.7, 0.4), with(1.25, 1e-4)], [Ok(0.7), Ok(1.25)]);
    assert_names(with(1.1, 0.4), &["switch", "1.1"]);
    let Err(Error::Unreachable { tolerance: 1e-4, best, .. }) = with(0.5, 1e-4) else {
        panic!("it is refused")
    };
    assert_eq!(with(0.5, best), Ok(0.5));
}

#[test]
fn no_atoms_and_an_exception_alone_are_summed() {
    let inert = LennardJones::new(1, &[0.0], &[0.0]).unwrap().truncated(Truncation::cut(1.0).unwrap());
    let exceptions = Exceptions::new([([0, 1], Exception::own(0.5, 3.0, 4.0))]).unwrap();
    let mut solver =
        Nonbonded::<f64>::builder(Cell::cubic(9.0).unwrap()).exceptions(exceptions).build(inert).unwrap();
    let sums = solver.compute(&[[0.0; 3], [7.0, 0.0, 0.0]], &[0.0; 2], &[0; 2], &mut [[0.0; 3]; 2]).unwrap();
    assert!(
        (sums.coulomb() - 0.25).abs() < 1e-14
            && (sums.lennard_jones() - (4.0 / 4096.0 - 3.0 / 64.0)).abs() < 1e-14
    );

    solver.set_exceptions(Exceptions::default());
    let nothing: [[f64; 3]; 0] = [];
    assert_eq!(solver.compute(&nothing, &[], &[], &mut [[0.0; 3]; 0]).unwrap().energy(), 0.0);
}
