//! What a plan allocates, by a counting allocator.

use allocation_counter::measure;
use kaiser_pme::{Cell, Derivative, Pme, Precision, Settings, Split};

use crate::accuracy::coarse;
use crate::common::{System, skewed_cell};

#[test]
fn a_step_allocates_nothing() {
    let system = System::random(skewed_cell(), 500, 1);
    let (mut forces, mut potentials) = (system.zero_forces(), vec![0.0; 500]);
    for (size, threads) in [([15, 18, 20], 1), ([15, 18, 20], 3), ([17, 19, 23], 1)] {
        for derivative in [Derivative::Analytic, Derivative::Ik] {
            let settings = Settings::new(coarse().split(), size, 5).unwrap().with_derivative(derivative);
            let mut plan = Pme::<f32>::builder(system.cell, &settings).threads(threads).build().unwrap();
            let mut step = |cell, count| {
                let allocations = measure(|| {
                    plan.set_cell(cell).unwrap();
                    plan.compute(&system.positions[..count], &system.charges[..count], &mut forces[..count])
                        .unwrap();
                    plan.gather_potentials(&mut potentials[..count]).unwrap();
                });
                allocations.count_total
            };
            assert!(step(system.cell, 500) > 0, "the first step makes room for the charges");
            assert_eq!(step(system.cell, 500), 0);
            assert_eq!(step(Cell::cubic(3.0).unwrap(), 400), 0);
        }
    }
}

fn check_footprint<T: Precision>(count: usize, points: usize, support: usize, derivative: Derivative) {
    let system = System::random(Cell::cubic(points as f64 / 8.0).unwrap(), count, 2);
    let settings = Settings::new(Split::gaussian(3.0, 1.0).unwrap(), [points; 3], support).unwrap();
    let (mut forces, mut plan) = (system.zero_forces(), None);
    let held = measure(|| {
        let plan = plan.insert(Pme::<T>::new(system.cell, &settings.with_derivative(derivative)).unwrap());
        plan.compute(&system.positions, &system.charges, &mut forces).unwrap();
    });
    // Seven floats and an index for each charge, and the slabs that a thread keeps in its cache.
    let allowed = (7 * size_of::<T>() + 4) * count + 6 * points.pow(3) * size_of::<T>() + 400_000;
    assert!(held.bytes_current as usize <= allowed, "{} bytes of {allowed}", held.bytes_current);
}

#[test]
fn a_plan_holds_its_charges_its_slabs_and_six_meshes_at_most() {
    for (count, points, support) in
        [(5184, 16, 4), (5184, 27, 4), (5184, 36, 6), (140_000, 81, 4), (100, 96, 4)]
    {
        check_footprint::<f32>(count, points, support, Derivative::Analytic);
        check_footprint::<f32>(count, points, support, Derivative::Ik);
    }
    check_footprint::<f64>(140_000, 81, 4, Derivative::Analytic);
}
