//! Each odd input gives the right answer, or an error that names it and leaves the buffers alone.

use std::panic::{AssertUnwindSafe, catch_unwind};

use kaiser_pme::{
    Boundary, Cell, Charges, Error, Ewald, Exclusions, Fft, Forces, Mesh, Pme, Positions, Settings, Split,
    WindowKind,
};

use crate::accuracy::{coarse, fresh, long_range, tight};
use crate::common::{System, rms_difference, skewed_cell};

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, Error>, cause: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(cause), "`{message}` does not say `{cause}`");
}

#[test]
fn no_charges_one_charge_and_zero_charges() {
    let zeros = System { charges: vec![0.0; 5], ..System::random(skewed_cell(), 5, 1) };
    for system in [System::random(skewed_cell(), 0, 1), zeros] {
        let answer = fresh(&system, &coarse());
        assert_eq!((answer.energy, answer.virial, answer.forces), (0.0, [[0.0; 3]; 3], system.zero_forces()));
    }
    let one = System::random(skewed_cell(), 1, 1);
    fresh(&one, &tight()).assert_close(&one.ewald(Ewald::reciprocal(one.cell, tight().split())), 1e-9);
}

#[test]
fn a_refused_step_names_the_cause_and_changes_no_force() {
    let system = System::random(skewed_cell(), 100, 2);
    let mut plan = Pme::<f32>::new(system.cell, &coarse()).unwrap();
    let expected = long_range(&mut plan, &system);
    let mut refuse = |spoil: &dyn Fn(&mut System), cause: &str| {
        let (mut bad, mut forces) = (system.clone(), [[7.0; 3]; 100]);
        spoil(&mut bad);
        assert_refused(plan.compute(&bad.positions, &bad.charges, &mut forces), cause);
        assert_eq!(forces, [[7.0; 3]; 100]);
        long_range(&mut plan, &system).assert_close(&expected, 0.0);
    };
    refuse(&|bad| bad.positions[70][1] = f64::NAN, "position at index 70 is NaN");
    refuse(&|bad| bad.positions[99][2] = f64::INFINITY, "position at index 99 is inf");
    refuse(&|bad| bad.positions[3][0] = 1e30, "fractional coordinate of the position at index 3");
    refuse(&|bad| bad.charges[64] = f64::NAN, "charge at index 64 is NaN");
    refuse(&|bad| bad.charges[0] = 1e39, "charge at index 0 is 1e39");
    refuse(&|bad| bad.charges.truncate(99), "the charges is 99, but must be 100");
    refuse(&|bad| bad.positions.truncate(99), "the forces is 100, but must be 99");
}

#[test]
fn stages_out_of_order_are_refused() {
    let system = System::random(skewed_cell(), 4, 3);
    let mut plan = Pme::<f64>::new(system.cell, &coarse()).unwrap();
    assert_refused(plan.solve(), "solve must follow spread");
    assert_refused(plan.spread_charges(&system.charges), "must follow spread");
    plan.spread(&system.positions, &system.charges).unwrap();
    assert_refused(plan.gather(&mut system.zero_forces()), "gather must follow solve");
    plan.solve().unwrap();
    assert_refused(plan.solve(), "solve must follow spread");

    let (mut potentials, mut fields) = ([7.0; 4], [[7.0; 3]; 4]);
    assert_refused(plan.probe(&system.positions, &mut potentials, &mut fields[1..]), "the fields is 3");
    assert_refused(plan.probe(&[[f64::NAN; 3]; 4], &mut potentials, &mut fields), "index 0 is NaN");
    assert_refused(plan.gather_potentials(&mut potentials[1..]), "is 3, but must be 4");
    assert_eq!((potentials, fields), ([7.0; 4], [[7.0; 3]; 4]));
}

#[test]
fn bad_cells_settings_and_views_are_refused() {
    assert_refused(Cell::new([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [1.0, 1.0, 0.0]]), "flat");
    assert_refused(Cell::orthorhombic([1.0, f64::NAN, 1.0]), "index 1 is NaN");
    assert_refused(Cell::cubic(0.0), "index 0 is 0");

    let split = coarse().split();
    assert_refused(Settings::new(split, [8, 8, 5], 6), "5 points along axis 2, fewer than the support of 6");
    assert_refused(Settings::new(split, [8, usize::MAX, 8], 4), "mesh size at index 1");
    assert_refused(Settings::new(split, [10_000; 3], 4), "number of mesh points is 1e12");
    assert_refused(Settings::new(split, [20; 3], 13), "support is 13");
    assert_refused(Split::gaussian(3.0, f64::INFINITY), "cutoff is inf");
    assert_refused(Pme::<f64>::builder(skewed_cell(), &coarse()).threads(0).build(), "threads is 0");
    let bessel = coarse().with_window(WindowKind::Bessel);
    assert_refused(Pme::<f64>::new(skewed_cell(), &bessel.with_shape(f64::NAN)), "is NaN");

    assert_refused(Positions::strided(&[0.0; 8], 2), "stride is 2");
    assert_refused(Positions::strided(&[0.0; 6], 4), "is 6, but must be 7");
    assert_refused(Charges::strided(&[0.0; 8], 4, 4), "offset of the charge in its record is 4");
    assert_refused(Charges::strided(&[0.0; 8], 4, usize::MAX), "must be from 0 to 3");
    assert_refused(Forces::separate(&mut [0.0; 2], &mut [0.0; 2], &mut [0.0]), "z components is 1");
}

#[test]
fn a_coordinate_just_below_the_edge_is_at_the_edge() {
    let at = |x| System {
        cell: Cell::cubic(2.5).unwrap(),
        positions: vec![[x; 3], [0.3, 0.2, 0.1]],
        charges: vec![1.0, -1.0],
    };
    for x in [2.5_f64.next_down(), 2.5, -1e-17, -0.0, -2.5] {
        fresh(&at(x), &coarse()).assert_close(&fresh(&at(0.0), &coarse()), 1e-13);
    }
}

#[test]
fn distant_charges_cost_a_single_precision_mesh_no_digits() {
    let near = System::random(skewed_cell(), 200, 4);
    let shift = near.cell.cartesian([1e6, -2e6, 3e5]);
    let far = System {
        positions: near.positions.iter().map(|r| [0, 1, 2].map(|k| r[k] + shift[k])).collect(),
        ..near.clone()
    };
    let answer = long_range(&mut Pme::<f32>::new(near.cell, &coarse()).unwrap(), &far);
    answer.assert_close(&fresh(&near, &coarse()), 50.0 * f64::from(f32::EPSILON));
}

#[test]
fn a_strongly_skewed_cell_is_right_as_it_is_and_cheaper_reduced() {
    let cell = Cell::new([[2.0, 0.0, 0.0], [14.0, 2.0, 0.0], [-8.0, 6.0, 2.0]]).unwrap();
    assert_eq!(cell.reduced().lengths(), [2.0; 3]);
    let (system, split) = (System::random(cell, 20, 5), Split::gaussian(1.5, 3.0).unwrap());
    let exact = system.ewald(Ewald::reciprocal(cell.reduced(), split));
    let answer = fresh(&system, &Settings::new(split, [16, 112, 84], 8).unwrap());
    // Eight points per unit length along each vector give errors near 1e-7 in a cube.
    assert!(rms_difference(&answer.forces, &exact.forces) < 1e-6);
}

#[test]
fn messages_say_in_plain_words_what_is_wrong() {
    assert_refused(Boundary::dipole(0.0), "infinity");
    assert_refused(Cell::cubic(-1.0), "edge of the cell at index 0 is -1");
    assert_refused(Exclusions::scaled([([0, 1], 0.5), ([1, 0], 0.8)]), "is 0.8, but must be 0.5");
    let (system, far) = (System::random(skewed_cell(), 5, 1), Exclusions::new([[0, 500]]).unwrap());
    let System { cell, positions, charges } = &system;
    let outcome = far.compute(*cell, &coarse().split(), positions, charges, &mut system.zero_forces());
    assert_refused(outcome, "greater index in the excluded pair at index 0 is 500");
    assert_refused(Pme::<f64>::builder(*cell, &coarse()).coulomb_constant(-1.0).build(), "Coulomb constant");
}

#[test]
fn a_panic_in_the_callers_fft_leaves_nothing_to_gather() {
    #[derive(Clone)]
    struct Broken;
    impl Fft<f64> for Broken {
        fn mesh(&self) -> Mesh {
            coarse().mesh()
        }
        fn forward(&mut self, _: &mut [f64], _: &mut [[f64; 2]]) {}
        fn inverse(&mut self, _: &mut [[f64; 2]], _: &mut [f64]) {
            panic!("this FFT is meant to fail");
        }
    }
    let system = System::random(skewed_cell(), 5, 1);
    let mut pme = Pme::builder(system.cell, &coarse()).fft(Broken).build().unwrap();
    pme.spread(&system.positions, &system.charges).unwrap();
    assert!(catch_unwind(AssertUnwindSafe(|| pme.solve())).is_err());
    assert!(matches!(pme.gather(&mut system.zero_forces()), Err(Error::OutOfOrder { .. })));
    assert!(matches!(pme.solve(), Err(Error::OutOfOrder { .. })));
}
