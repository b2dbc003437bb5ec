//! Choices made at compile time, and static storage.

use kaiser_pme_core::Mesh;
use kaiser_pme_kernels::{Backend, Kernels, Portable, Serial, Workspace, WorkspaceSize};

use crate::scene::{F64, Scene, relative_difference};

#[test]
fn fixed_kernels_give_the_same_bits_and_refuse_other_tables() {
    let scene = Scene::new(5, [12, 9, 10], 300, 12);
    let Scene { mesh, tables, .. } = &scene;
    let fixed = Kernels::<f32>::fixed::<_, 5, 4>(Portable, *mesh, tables).unwrap();
    assert!(scene.run_on(&fixed, &Serial) == scene.run::<f32>(Backend::portable(), &Serial));
    assert_eq!(WorkspaceSize::new::<f32>(*mesh, 5, 300, 3), fixed.workspace_size(300, 3));

    assert!(Kernels::<f32>::fixed::<_, 5, 3>(Portable, *mesh, tables).is_err());
    assert!(Kernels::<f32>::fixed::<_, 5, 4>(Portable, *mesh, &Scene::new(4, [9; 3], 0, 1).tables).is_err());
}

#[test]
fn storage_for_some_charges_serves_any_fewer() {
    for (support, size) in [(4, [27; 3]), (4, [90, 40, 70]), (6, [36; 3]), (12, [50, 12, 33])] {
        let mesh = Mesh::new(size).unwrap();
        let sizes = (0..400).map(|step| WorkspaceSize::new::<f32>(mesh, support, step * step, 2));
        assert!(
            sizes.is_sorted_by(|a, b| a.floats <= b.floats && a.indices <= b.indices),
            "{support} {size:?}"
        );
    }
}

/// Before sizes were `const`, a static workspace could only be given round numbers such as these.
#[test]
fn storage_that_is_a_little_short_still_serves() {
    for (points, count, floats, indices) in [(8, 2, 8192, 64), (24, 5000, 49_152, 6000)] {
        let scene = Scene::new(4, [points; 3], count, 13);
        let kernels = Kernels::<f64>::new(Backend::widest(), scene.mesh, &scene.tables).unwrap();
        let (workspace, mut mesh) =
            (&mut Workspace::new(vec![0.0; floats], vec![0; indices]), scene.fields[0].clone());
        kernels.locate(workspace, &scene.cell, &scene.positions, &scene.charges, &Serial).unwrap();
        kernels.spread(workspace, &mut mesh, &Serial).unwrap();
        assert!(relative_difference(&mesh, &scene.by_definition().spread) < F64);
    }
}
