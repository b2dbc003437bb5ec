//! Changes that raise the error, each of which must be noticed.

use std::f64::consts::TAU;

use kaiser_pme::{Cell, Coulomb, Dispersion, Error, Ewald, Interaction};

use super::{assert_holds, ions, shuffled, sites};
use crate::common::{Random, System, Vector, length, rms_difference, water};
use crate::coulomb::{LATER, solve};

#[test]
fn charges_that_change_in_place() {
    let system = water().0;
    let wave = system.positions.iter().map(|position| 0.83 * (TAU * position[2] / 3.724).cos()).collect();
    for charges in [shuffled(system.charges.clone(), 0), wave] {
        let mut solver = Coulomb::<f64>::new(system.cell, 1e-5).unwrap();
        solve(&mut solver, &system);
        assert_holds(&mut solver, &System { charges, ..system.clone() }, 1e-5);
    }
}

#[test]
fn charged_fragments_that_part() {
    let (fragment, cell) = (sites(5, 0.15, 0), Cell::cubic(200.0).unwrap());
    for steps in [40, 150] {
        let mut solver = Coulomb::<f64>::new(cell, 1e-3).unwrap();
        for step in 0..steps {
            let distance = 8.0 + 92.0 * f64::from(step) / f64::from(steps - 1);
            let other = fragment.iter().map(|[x, y, z]| [x + distance, y + 0.1, z + 0.2]);
            let (positions, charges) =
                (fragment.iter().copied().chain(other).collect(), [[1.0; 125], [-1.0; 125]].concat());
            assert_holds(&mut solver, &System { cell, positions, charges }, 1e-3);
        }
    }
}

#[test]
fn ions_that_gather_among_uncharged_atoms() {
    let mut system = ions(20, 0.3, 0);
    system.positions = shuffled(system.positions, 1);
    system.charges[400..].fill(0.0);
    let mut solver = Coulomb::<f64>::new(system.cell, 1e-4).unwrap();
    solve(&mut solver, &system);
    let distance = |position: &Vector| length(position.map(|x| x - 10.0));
    system.positions.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    system.positions =
        [shuffled(system.positions[..400].to_vec(), 2), system.positions[400..].to_vec()].concat();
    assert_holds(&mut solver, &system, 1e-4);
}

/// A warm crystal with these sites in each of so many cubes along an edge, and a way from it to a liquid.
fn crystal(along: usize, basis: &[(Vector, f64)]) -> (System, Vec<Vector>) {
    let cubes = |(seed, &(offset, charge)): (usize, &(Vector, f64))| {
        let moved = move |site: Vector| ([0, 1, 2].map(|k| site[k] + offset[k] + 0.1), charge);
        sites(along, 0.05, seed as u64).into_iter().map(moved)
    };
    let (positions, charges): (Vec<_>, _) = basis.iter().enumerate().flat_map(cubes).unzip();
    // Each atom may go anywhere within its cube, which leaves no Bragg peak. None comes closer than 0.4 to another.
    let (mut random, mut liquid) = (Random(7), Vec::<Vector>::new());
    for site in &positions {
        let is_free = |place: &Vector| {
            let apart = |other: &Vector| {
                [0, 1, 2].map(|k| (place[k] - other[k]) / along as f64).map(|x| x - x.round())
            };
            liquid.iter().all(|other| along as f64 * length(apart(other)) > 0.4)
        };
        let places =
            std::iter::repeat_with(|| random.point()).map(|step| [0, 1, 2].map(|k| site[k] + step[k] - 0.5));
        liquid.push(places.into_iter().find(is_free).unwrap());
    }
    (System { cell: Cell::cubic(along as f64).unwrap(), positions, charges }, liquid)
}

#[test]
fn a_liquid_that_freezes_in_one_jump_or_slowly() {
    let (solid, liquid) = crystal(10, &[([0.0; 3], 1.0), ([0.5; 3], -1.0)]);
    let (exact, mut tunings) = (solid.exact(), 0);
    for (tolerance, steps, rest) in
        [(3e-3, 1, 1), (1e-4, 1, 1), (1e-2, 50, 100), (1e-3, 50, 100), (2e-5, 50, 100)]
    {
        let (mut solver, mut forces) = (Coulomb::<f64>::new(solid.cell, tolerance).unwrap(), Vec::new());
        for step in 0..steps + rest {
            let share = (f64::from(step) / f64::from(steps)).min(1.0);
            let mix = |(from, to): (&Vector, &Vector)| [0, 1, 2].map(|k| from[k] + share * (to[k] - from[k]));
            let positions: Vec<_> = liquid.iter().zip(&solid.positions).map(mix).collect();
            forces = solid.zero_forces();
            solver.add_forces(&positions, &solid.charges, &mut forces).unwrap();
        }
        assert!(rms_difference(&forces, &exact.forces) <= LATER * tolerance, "{solver:?}");
        tunings += solver.tunings();
    }
    assert!(tunings > 5, "no crystal needed another method, so nothing was tested");
}

#[test]
fn dispersion_in_a_liquid_that_freezes() {
    let basis = [[0.0; 3], [0.0, 0.5, 0.5], [0.5, 0.0, 0.5], [0.5, 0.5, 0.0]].map(|site| (site, 1.0));
    let (solid, liquid) = crystal(7, &basis);
    let exact = solid.ewald(Ewald::of(Interaction::Dispersion, solid.cell));
    for tolerance in [1e-1, 1e-2, 1e-3] {
        let (mut solver, mut forces) =
            (Dispersion::<f64>::new(solid.cell, tolerance).unwrap(), solid.zero_forces());
        solver.add_forces(&liquid, &solid.charges, &mut solid.zero_forces()).unwrap();
        solver.add_forces(&solid.positions, &solid.charges, &mut forces).unwrap();
        assert!(rms_difference(&forces, &exact.forces) <= LATER * tolerance, "{solver:?}");
    }
}

#[test]
fn a_close_pair_in_f32() {
    let mut system = ions(6, 0.1, 0);
    let mut solver = Coulomb::<f32>::new(system.cell, 1e-4).unwrap();
    solve(&mut solver, &system);
    let [x, y, z] = system.positions[0];
    system.positions[1] = [x + 0.006, y, z + 0.008];
    assert_holds(&mut solver, &system, 1e-4);
    assert_eq!(solver.tunings(), 1, "the pairs turn to f64, and the method stays");
}

#[test]
fn a_pair_that_is_too_close_for_f64_is_reported() {
    let mut system = ions(6, 0.1, 0);
    let mut solver = Coulomb::<f64>::new(system.cell, 1e-6).unwrap();
    solve(&mut solver, &system);
    let [x, y, z] = system.positions[0];
    // Their force is 1e14, whose last digit is far above the tolerance.
    system.positions[1] = [x + 1e-7, y, z];
    let refusal = solver.add_forces(&system.positions, &system.charges, &mut system.zero_forces());
    assert!(matches!(refusal, Err(Error::Unreachable { limit: "the rounding of f64", .. })), "{refusal:?}");
    solver.freeze();
    solve(&mut solver, &system);
    assert!(!solver.meets_tolerance() && solver.error().unwrap() > 1e-4);
}

#[test]
fn the_reported_error_is_the_real_one() {
    let (system, exact) = water();
    for tolerance in [3e-3, 1e-5] {
        let mut solver = Coulomb::<f64>::new(system.cell, tolerance).unwrap();
        assert_eq!(solver.error(), None);
        let real = rms_difference(&solve(&mut solver, &system).forces, &exact.forces);
        // The audit's own sum is twelve times as accurate, so it cannot be further off than a twelfth.
        assert!((solver.error().unwrap() / real - 1.0).abs() < 1.0 / 12.0, "{solver:?}");
    }
}

#[test]
fn the_pressure_of_water_has_no_bias() {
    // From e²/nm⁴ to bar, by the Coulomb constant in kJ/mol nm and 16.6054 bar for each kJ/mol/nm³.
    const BAR: f64 = 138.935 * 16.6054;
    let (system, exact) = water();
    let found = solve(&mut Coulomb::<f32>::new(system.cell, 3e-3).unwrap(), &system);
    for axis in 0..3 {
        let error = BAR * (found.virial[axis][axis] - exact.virial[axis][axis]) / system.cell.volume();
        assert!(error.abs() < 4.0, "{error} bar along axis {axis}");
    }
}
