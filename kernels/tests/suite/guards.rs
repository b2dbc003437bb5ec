//! Misuse of the safe interface.

use kaiser_pme_core::{Error, Mesh};
use kaiser_pme_kernels::{Backend, Kernels, Serial, Workspace};

use crate::scene::Scene;

fn set_up(count: usize) -> (Scene, Kernels<f64>, Workspace<Vec<f64>, Vec<u32>>) {
    let scene = Scene::new(4, [20, 9, 10], count, 6);
    let kernels = Kernels::new(Backend::widest(), scene.mesh, &scene.tables).unwrap();
    let size = kernels.workspace_size(count, 1);
    (scene, kernels, Workspace::new(vec![0.0; size.floats], vec![0; size.indices]))
}

#[test]
fn a_bad_value_is_named_and_leaves_nothing_located() {
    let (scene, kernels, mut workspace) = set_up(200);
    for bad in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 1e300, 1e13] {
        for index in [0, 77, 199] {
            let (mut positions, mut charges) = (scene.positions.clone(), scene.charges.clone());
            (positions[index][index % 3], charges[index]) = (bad, bad);
            for (positions, charges) in [(&positions, &scene.charges), (&scene.positions, &charges)] {
                kernels
                    .locate(&mut workspace, &scene.cell, &scene.positions, &scene.charges, &Serial)
                    .unwrap();
                let error =
                    kernels.locate(&mut workspace, &scene.cell, positions, charges, &Serial).unwrap_err();
                assert!(
                    matches!(error, Error::OutOfRange { index: Some(named), .. } if named == index),
                    "{error}"
                );
                let spread = kernels.spread(&mut workspace, &mut scene.fields[0].clone(), &Serial);
                assert!(matches!(spread, Err(Error::OutOfOrder { .. })));
            }
        }
    }
}

#[test]
fn wrong_lengths_are_refused() {
    let (scene, kernels, mut workspace) = set_up(10);
    let mesh = &scene.fields[0];
    let mut forces = [[7.0; 3]; 10];
    let more = Scene::new(4, [20, 9, 10], 500, 6);
    let results = [
        kernels.locate(&mut workspace, &scene.cell, &scene.positions, &scene.charges[1..], &Serial),
        kernels.locate(&mut workspace, &scene.cell, &more.positions, &more.charges, &Serial),
        kernels
            .locate(&mut workspace, &scene.cell, &scene.positions, &scene.charges, &Serial)
            .map(|()| kernels.spread(&mut workspace, &mut [0.0; 5], &Serial))
            .unwrap(),
        kernels.gather_gradient(&mut workspace, &mesh[1..], &mut forces, &Serial),
        kernels.gather_gradient(&mut workspace, mesh, &mut forces[1..], &Serial),
        kernels.gather_three(&mut workspace, [mesh, mesh, &mesh[1..]], &mut forces, &Serial),
        kernels.gather_values(&mut workspace, mesh, &mut [0.0; 11], &Serial),
        kernels.set_charges(&mut workspace, &scene.charges[1..]),
        kernels.weights(&[[0.0; 3]], &mut [0.0; 12], &mut [0.0; 11]),
    ];
    for (case, result) in results.into_iter().enumerate() {
        assert!(matches!(result, Err(Error::Length { .. })), "case {case}: {result:?}");
    }
    assert_eq!(forces, [[7.0; 3]; 10]);
}

#[test]
fn charges_located_for_another_mesh_are_refused() {
    let (scene, kernels, mut workspace) = set_up(10);
    kernels.locate(&mut workspace, &scene.cell, &scene.positions, &scene.charges, &Serial).unwrap();
    let other = Kernels::<f64>::new(Backend::widest(), Mesh::new([4; 3]).unwrap(), &scene.tables).unwrap();
    assert!(matches!(other.spread(&mut workspace, &mut [0.0; 64], &Serial), Err(Error::OutOfOrder { .. })));
}
