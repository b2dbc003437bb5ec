//! The kernels that spread and gather dipoles, against the window's table point by point.

use kaiser_pme::{Backend, Mesh, Precision, Table, Window};
use kaiser_pme_kernels::{Kernels, Serial, Workspace};

use super::atoms::Atoms;
use crate::common::{Random, Vector};

const SIZE: [usize; 3] = [13, 16, 15];

/// Visits the mesh points of an atom with what its charge and its dipole spread there.
fn spread(
    table: &Table,
    atoms: &Atoms,
    position: Vector,
    (charge, dipole): (f64, Vector),
    mut visit: impl FnMut(usize, f64),
) {
    let (cell, support) = (atoms.system.cell, table.support());
    let [x, y, z] = [0, 1, 2].map(|axis| {
        let [at, along] = [position, dipole].map(|vector| SIZE[axis] as f64 * cell.fractional(vector)[axis]);
        let taps = (1..=support).map(|tap| (at - 0.5 * support as f64).floor() + tap as f64);
        let of_tap = |tap: f64| (tap.rem_euclid(SIZE[axis] as f64) as usize, table.value_and_slope(at - tap));
        taps.map(of_tap).map(|(point, (value, slope))| (point, value, along * slope)).collect::<Vec<_>>()
    });
    for (x, y, z) in x
        .iter()
        .flat_map(|x| y.iter().map(move |y| (x, y)))
        .flat_map(|(x, y)| z.iter().map(move |z| (x, y, z)))
    {
        let value = (charge * x.1 + x.2) * y.1 * z.1 + x.1 * (y.2 * z.1 + y.1 * z.2);
        visit((x.0 * SIZE[1] + y.0) * SIZE[2] + z.0, value);
    }
}

/// `rounding` is for values on the scale of 1.
fn check<T: Precision>(rounding: f64) {
    let (atoms, mut random) = (Atoms::lattice(5, 1).with_dipoles(0.3), Random(3));
    let (system, dipoles, count) = (&atoms.system, atoms.dipoles.as_ref().unwrap(), atoms.len());
    let potential: Vec<_> = (0..SIZE.iter().product()).map(|_| T::narrow(random.uniform())).collect();
    for support in 3..=12 {
        let tables = [Window::bspline(support).unwrap().table(support - 1).unwrap(); 3];
        let energy = |position, source| {
            let mut sum = 0.0;
            spread(&tables[0], &atoms, position, source, |point, value| {
                sum += value * potential[point].widen()
            });
            sum
        };
        let (mut density, mut expected) = (vec![0.0; potential.len()], vec![]);
        for ((&position, &charge), &dipole) in system.positions.iter().zip(&system.charges).zip(dipoles) {
            spread(&tables[0], &atoms, position, (charge, dipole), |point, value| density[point] += value);
            let axes = [0, 1, 2].map(|axis| [0, 1, 2].map(|k| f64::from(k == axis)));
            let moved = |axis: Vector, step: f64| {
                energy([0, 1, 2].map(|k| position[k] + step * axis[k]), (charge, dipole))
            };
            let force = axes.map(|axis| (moved(axis, -1e-6) - moved(axis, 1e-6)) / 2e-6);
            expected.push((
                force,
                axes.map(|axis| -energy(position, (0.0, axis))),
                energy(position, (1.0, [0.0; 3])),
            ));
        }

        for backend in Backend::available() {
            let kernels = Kernels::<T>::new(backend, Mesh::new(SIZE).unwrap(), &tables).unwrap();
            let (size, own) = (kernels.workspace_size(count, 1), kernels.for_dipoles(backend, &tables));
            let workspace = &mut Workspace::new(vec![T::zero(); size.floats], vec![0; size.indices]);
            let (mut mesh, mut scratch, mut visits) = (potential.clone(), vec![[T::zero(); 4]; 2 * count], 0);
            kernels.locate(workspace, &system.cell, &system.positions, &system.charges, &Serial).unwrap();
            kernels
                .spread_dipoles(workspace, (&own, &mut scratch), (dipoles, 1.0), &mut mesh, &Serial)
                .unwrap();
            assert!(
                mesh.iter().zip(&density).all(|(a, b)| (a.widen() - b).abs() < rounding),
                "{support} {backend:?}"
            );
            let outcome = kernels.gather_dipoles(
                workspace,
                (&own, &mut scratch),
                &potential,
                &Serial,
                |atom, found| {
                    let (force, field, potential) = expected[atom];
                    // Each derivative is about three times as large, and the difference rounds to 1e-9.
                    let are_close = |k: usize| {
                        (found.field[k] - field[k]).abs() < 3.0 * rounding
                            && (found.force[k] - force[k]).abs() < 9.0 * rounding + 1e-8
                    };
                    assert!(
                        (0..3).all(are_close) && (found.potential - potential).abs() < rounding,
                        "{support} {backend:?} {found:?}"
                    );
                    visits += 1;
                },
            );
            assert_eq!((outcome, visits), (Ok(()), count));
        }
    }
}

#[test]
fn every_support_on_every_back_end_spreads_and_gathers_dipoles() {
    check::<f32>(100.0 * f64::from(f32::EPSILON));
    check::<f64>(1000.0 * f64::EPSILON);
}
