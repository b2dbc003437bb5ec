//! The slab and dipole terms, against sums that have those boundaries by construction.

use std::f64::consts::PI;

use kaiser_pme::{Boundary, Cell, Coulomb, Moments};

use crate::common::{Answer, System, lattice, length, skewed_cell};
use crate::coulomb::solve;
use crate::open::Shape;

fn term(system: &System, boundary: Boundary) -> Answer {
    let System { cell, positions, charges } = system;
    system.answer(|f, p| boundary.compute_with_potentials(*cell, positions, charges, f, p).unwrap())
}

#[test]
fn slab_term_gives_the_two_dimensional_sum() {
    let plane = [[1.0, 0.0, 0.0], [0.3, 1.1, 0.0]];
    // Odd counts are charged.
    for count in [10, 7, 1] {
        let mut system = System::random(Cell::new([plane[0], plane[1], [0.0, 0.0, 1.0]]).unwrap(), count, 7);
        system.positions.iter_mut().for_each(|position| position[2] += 40.0);
        system.cell = Cell::new([plane[0], plane[1], [0.4, -0.2, 7.0]]).unwrap();
        let found = (system.exact() + term(&system, Boundary::slab(2).unwrap())).energy;
        // Across a gap of 6 the other slabs are at 1e-15, so only rounding is left.
        assert!(
            (found - Shape::Slab.exact(&system).energy).abs() < 1e-11,
            "{found} for {}",
            Shape::Slab.exact(&system).energy
        );
    }
}

#[test]
fn a_solver_chooses_a_gap_that_meets_its_tolerance() {
    // The given cell is thinner than the slab, and leans.
    let cell = Cell::new([[1.0, 0.0, 0.0], [0.3, 1.1, 0.0], [0.4, -0.2, 0.3]]).unwrap();
    for (count, tolerance, frames) in [(10, 1e-3, 1), (2, 1e-6, 1), (7, 1e-9, usize::MAX), (1, 1e-9, 1)] {
        let builder = Coulomb::<f64>::builder(cell).tolerance(tolerance).expected_frames(frames);
        let mut solver = builder.boundary(Boundary::slab(2).unwrap()).choose_gap(true).build().unwrap();
        for thickness in [1.0, 0.0, 6.0] {
            let mut system = System::random(cell, count, 7);
            system
                .positions
                .iter_mut()
                .for_each(|position| position[2] = position[2] / 0.3 * thickness - 9.0);
            let found = solve(&mut solver, &system).energy;
            system.cell = Cell::new([cell.vectors()[0], cell.vectors()[1], [0.0, 0.0, 1.0]]).unwrap();
            // The spacing is above this, whatever the gap.
            let allowed = tolerance * count as f64 * (1.1 / count as f64).cbrt();
            let error = (found - Shape::Slab.exact(&system).energy).abs();
            assert!(error < allowed, "{error} for {count} charges in {thickness}");
            assert_eq!(solver.cell(), cell);
        }
    }
}

/// The energy of the middle cell in a cube of cells in vacuum, which a sphere's equals by symmetry.
fn energy_in_cluster(system: &System, reach: i32) -> f64 {
    let sites = || system.positions.iter().zip(&system.charges);
    let mut energy = 0.0;
    for shift in lattice(reach) {
        for ((here, q_here), (there, q_there)) in
            sites().flat_map(|one| sites().map(move |other| (one, other)))
        {
            let r = length([0, 1, 2].map(|axis| here[axis] - there[axis] + shift[axis]));
            energy += if r > 0.0 { 0.5 * q_here * q_there / r } else { 0.0 };
        }
    }
    energy
}

#[test]
fn dipole_term_gives_the_sum_over_a_finite_crystal() {
    let system = System::random(Cell::cubic(1.0).unwrap(), 4, 8);
    // The sum converges as 1/width², and what Richardson's extrapolation leaves is below 1e-6.
    let in_vacuum = (9.0 * energy_in_cluster(&system, 31) - energy_in_cluster(&system, 10)) / 8.0;
    let dipole = [0, 1, 2].map(|a| system.positions.iter().zip(&system.charges).map(|(r, q)| q * r[a]).sum());
    assert!(length(dipole) > 0.3);
    for permittivity in [1.0, 4.0, 80.0, f64::INFINITY] {
        // Onsager's reaction field of the medium on a uniformly polarised sphere.
        let reaction = (1.0 - 1.0 / permittivity) / (2.0 + 1.0 / permittivity);
        let expected = in_vacuum - reaction * 4.0 * PI / 3.0 * length(dipole).powi(2);
        let found = (system.exact() + term(&system, Boundary::dipole(permittivity).unwrap())).energy;
        assert!((found - expected).abs() < 1e-6, "{found} for {expected}");
    }
}

#[test]
fn both_terms_have_consistent_derivatives_also_across_ranks() {
    let system = System::random(skewed_cell(), 7, 9);
    for boundary in [Boundary::slab(1).unwrap(), Boundary::dipole(2.0).unwrap()] {
        system.assert_derivatives(|system| term(system, boundary));

        let ranks = [0..3, 3..3, 3..7].map(|share| System {
            cell: system.cell,
            positions: system.positions[share.clone()].to_vec(),
            charges: system.charges[share].to_vec(),
        });
        let parts =
            ranks.each_ref().map(|rank| Moments::of(&rank.positions, &rank.charges).unwrap().to_array());
        let moments =
            Moments::from_array(std::array::from_fn(|k| parts.iter().map(|part| part[k]).sum())).unwrap();
        let [first, empty, last] = ranks.each_ref().map(|rank| term(rank, boundary.with_moments(moments)));
        let (forces, potentials) =
            ([first.forces, last.forces].concat(), [first.potentials, last.potentials].concat());
        Answer { forces, potentials, ..empty }.assert_close(&term(&system, boundary), 1e-13);
    }
}

#[test]
fn bad_boundaries_are_refused() {
    assert!(
        Boundary::slab(3).is_err() && Boundary::dipole(f64::NAN).is_err() && Boundary::dipole(-0.5).is_err()
    );
    assert!(Moments::from_array([f64::NAN; 10]).is_err());
}
