//! Spread, gather and weights.

use kaiser_pme_core::{Cell, Window};
use kaiser_pme_kernels::{Backend, Kernels, Serial};
use proptest::prelude::*;

use crate::scene::{F32, F64, Scene, noise, relative_difference, seeded};

/// Meshes from exactly the support up to several tiles along each axis.
fn scenes(support: usize) -> impl Strategy<Value = Scene> {
    let size = || prop_oneof![support..support + 4, support..40];
    ([size(), size(), size()], 20..150_usize, any::<u64>())
        .prop_map(move |(size, count, seed)| Scene::new(support, size, count, seed))
}

#[test]
fn every_back_end_agrees_with_the_scalar_one_and_the_definition() {
    for support in 3..=12 {
        proptest!(seeded(6), |(scene in scenes(support))| {
            let scalar = scene.run::<f64>(Backend::scalar(), &Serial);
            prop_assert!(scalar.distance(&scene.by_definition()) < F64);
            for backend in Backend::available() {
                prop_assert!(scene.run::<f64>(backend, &Serial).distance(&scalar) < F64, "{backend:?}");
                prop_assert!(scene.run::<f32>(backend, &Serial).distance(&scalar) < F32, "{backend:?}");
            }
        });
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn spread_and_gather_are_adjoint(scene in (3..=12_usize).prop_flat_map(scenes)) {
        let results = scene.run::<f64>(Backend::widest(), &Serial);
        let on_mesh = results.spread.iter().zip(&scene.fields[0]).map(|(a, b)| a * b);
        let at_charges: f64 = results.values.iter().zip(&scene.charges).map(|(a, b)| a * b).sum();
        // Both use the same weights, so only the rounding of the sums differs.
        let rounding = 16.0 * f64::EPSILON * on_mesh.clone().map(f64::abs).sum::<f64>();
        prop_assert!((on_mesh.sum::<f64>() - at_charges).abs() < rounding);
    }
}

#[test]
fn crowded_tiles_span_many_batches() {
    for support in [3, 4, 5, 8] {
        let scene = Scene::new(support, [9, 8, 10], 3000, 1);
        let exact = scene.by_definition();
        for backend in Backend::available() {
            assert!(scene.run::<f32>(backend, &Serial).distance(&exact) < F32, "{backend:?} {support}");
        }
    }
}

/// Noise has no symmetry, so it never takes the path that finds two taps from one polynomial.
#[test]
fn even_windows_of_every_degree() {
    for degree in 1..=19 {
        let support = 3 + degree % 10;
        let mut scene = Scene::new(support, [13, 12, 14], 70, 8);
        scene.tables = [1.2, 1.5, 1.9]
            .map(|shape| Window::kaiser_bessel(support, shape).unwrap().table(degree).unwrap());
        let exact = scene.by_definition();
        for backend in Backend::available() {
            assert!(scene.run::<f64>(backend, &Serial).distance(&exact) < F64, "{backend:?} {degree}");
        }
    }
}

/// Enough charges for several blocks along x, and enough points for several tiles along y and z.
#[test]
fn halos_reach_their_blocks() {
    for (support, size) in
        [(3, [9, 34, 7]), (4, [41, 35, 33]), (5, [12, 66, 6]), (8, [30, 33, 9]), (11, [33, 12, 35])]
    {
        let scene = Scene::new(support, size, 12_000, 9);
        let exact = scene.by_definition();
        for backend in Backend::available() {
            assert!(scene.run::<f64>(backend, &Serial).distance(&exact) < F64, "{backend:?} {support}");
        }
    }
}

/// On every edge of a tile or of the cell, and a rounding error to either side. A smooth window
/// gives the same result whichever side a charge is taken to be on.
#[test]
fn charges_on_edges_stay_in_the_mesh() {
    for (support, points) in [(4, 35), (5, 33), (6, 6), (9, 17)] {
        let mut scene = Scene::new(support, [points; 3], 0, 3);
        scene.cell = Cell::cubic(1.0).unwrap();
        scene.tables = [Window::bspline(support).unwrap().table(support - 1).unwrap(); 3];
        for edge in (-2..=2 * points as i32).map(|half| 0.5 * f64::from(half) / points as f64) {
            scene
                .positions
                .extend([edge, edge.next_down(), edge.next_up(), edge - 1e-9, edge - 1e-17].map(|x| [x; 3]));
        }
        scene.charges = vec![1.0; scene.positions.len()];
        let exact = scene.by_definition();
        for backend in Backend::available() {
            assert!(scene.run::<f64>(backend, &Serial).distance(&exact) < F64, "{backend:?} {support}");
            // Here every charge is moved by the whole margin of 32 ε, along all three axes.
            assert!(scene.run::<f32>(backend, &Serial).distance(&exact) < 3.0 * F32, "{backend:?} {support}");
        }
    }
}

#[test]
fn weights_and_slopes_are_the_tables() {
    let mut noise = noise(4);
    let offsets: Vec<[f64; 3]> = (0..45).map(|_| [0; 3].map(|_| 0.5 * noise())).collect();
    for support in 3..=12 {
        let scene = Scene::new(support, [12; 3], 0, 5);
        let (mut exact_weights, mut exact_slopes) = (Vec::new(), Vec::new());
        for (offset, table) in offsets.as_flattened().iter().zip(scene.tables.iter().cycle()) {
            for tap in 0..support {
                let (weight, slope) = table.value_and_slope(offset + 0.5 * support as f64 - 0.5 - tap as f64);
                exact_weights.push(weight);
                exact_slopes.push(slope);
            }
        }
        for backend in Backend::available() {
            let [mut weights, mut slopes] = [0; 2].map(|_| vec![f64::NAN; exact_weights.len()]);
            Kernels::new(backend, scene.mesh, &scene.tables)
                .unwrap()
                .weights(&offsets, &mut weights, &mut slopes)
                .unwrap();
            // The reference adds up to 12 to the offset, which costs it that many ε.
            assert!(relative_difference(&weights, &exact_weights) < 12.0 * f64::EPSILON);
            assert!(relative_difference(&slopes, &exact_slopes) < 12.0 * f64::EPSILON);
        }
    }
}
