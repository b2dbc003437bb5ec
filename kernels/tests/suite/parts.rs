//! Kernels for a box of the mesh.

use std::array::from_fn;

use kaiser_pme_core::{Error, Mesh};
use kaiser_pme_kernels::{Backend, Kernels, Serial, Workspace};

use crate::scene::{F64, Results, Scene, Threads, noise};

const WHOLE: [usize; 3] = [70, 45, 40];

/// A scene whose charges have all their taps in the box, and lie in any image of the cell.
fn scene_within(support: usize, origin: [usize; 3], size: [usize; 3], count: usize) -> Scene {
    let (mut scene, mut noise) = (Scene::new(support, WHOLE, count, 10), noise(11));
    for position in &mut scene.positions {
        *position = scene.cell.cartesian(from_fn(|axis| {
            let first_tap = origin[axis] as f64 + (0.5 + 0.5 * noise()) * (size[axis] + 1 - support) as f64;
            (first_tap - 1.0 + 0.5 * support as f64) / WHOLE[axis] as f64 + noise().round()
        }));
    }
    scene
}

#[test]
fn a_part_holds_what_the_whole_mesh_holds_there() {
    let boxes = [([5, 0, 0], [20, 45, 40]), ([60, 30, 7], [36, 34, 12]), ([69, 44, 39], [12, 45, 39])];
    for (support, (origin, size)) in
        [3, 4, 6, 9, 12].into_iter().flat_map(|support| boxes.map(|b| (support, b)))
    {
        let scene = scene_within(support, origin, size, 3000);
        let crop = |mesh: &Vec<f64>| -> Vec<f64> {
            let points = |axis: usize| (0..size[axis]).map(move |point| (origin[axis] + point) % WHOLE[axis]);
            let lines = points(0).flat_map(|x| points(1).map(move |y| (x * WHOLE[1] + y) * WHOLE[2]));
            lines.flat_map(|line| points(2).map(move |z| mesh[line + z])).collect()
        };
        let whole = scene.by_definition();
        let exact = Results { spread: crop(&whole.spread), ..whole };
        let cropped = Scene { fields: scene.fields.each_ref().map(crop), ..scene.clone() };
        for backend in Backend::available() {
            let kernels = Kernels::<f64>::new(backend, scene.mesh, &scene.tables).unwrap();
            let kernels = kernels.for_part(origin, Mesh::new(size).unwrap()).unwrap();
            let ours = cropped.run_on(&kernels, &Serial);
            assert!(ours.distance(&exact) < F64, "{backend:?} {support} {origin:?}");
            assert!(cropped.run_on(&kernels, &Threads(2)) == ours);
        }
    }
}

#[test]
fn a_charge_that_reaches_outside_is_named() {
    let (origin, size) = ([60, 30, 7], [20, 10, 12]);
    let scene = scene_within(4, origin, size, 200);
    let whole = Kernels::<f32>::new(Backend::widest(), scene.mesh, &scene.tables).unwrap();
    let kernels = whole.for_part(origin, Mesh::new(size).unwrap()).unwrap();
    let lengths = kernels.workspace_size(200, 1);
    let workspace = &mut Workspace::new(vec![0.0; lengths.floats], vec![0; lengths.indices]);
    for axis in 0..3 {
        // With a support of 4, a charge's taps run from the second point before it to the second after.
        let (low, high) = (origin[axis] as f64 + 1.0, (origin[axis] + size[axis]) as f64 - 2.0);
        for (u, is_inside) in
            [(low - 1e-6, false), (low + 1e-6, true), (high - 1e-6, true), (high + 1e-6, false)]
        {
            let (mut positions, mut fractional) =
                (scene.positions.clone(), scene.cell.fractional(scene.positions[0]));
            fractional[axis] = u / WHOLE[axis] as f64;
            positions[131] = scene.cell.cartesian(fractional);
            match kernels.locate(workspace, &scene.cell, &positions, &scene.charges, &Serial) {
                Err(Error::OutOfRange { index: Some(131), .. }) => assert!(!is_inside, "{axis} {u}"),
                result => assert!(is_inside && result.is_ok(), "{axis} {u} {result:?}"),
            }
        }
    }
    for (origin, size) in [([70, 0, 0], [9; 3]), ([0; 3], [9, 46, 9]), ([0; 3], [9, 9, 3])] {
        assert!(whole.for_part(origin, Mesh::new(size).unwrap()).is_err());
    }
}
