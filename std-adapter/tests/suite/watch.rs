//! A plan that is watched and renewed keeps its tolerance while the cell and the charges change.

use kaiser_pme::{Cell, Pme, Tuner, Watch};

use crate::accuracy::long_range;
use crate::common::{System, rms_difference, water};
use crate::direct::direct;
use crate::tuner::{SPLITS, force_scale, sampled};

/// The manual's promise.
const WATCHED: f64 = 1.3;

/// Takes the plan through the frames as an engine would, and returns how often it was renewed.
fn run(start: &System, tuner: Tuner<'_>, frames: &[(System, Vec<[f64; 3]>)], has_sample: bool) -> usize {
    let tuned = tuner.tune().unwrap();
    let mut pme = Pme::<f32>::new(start.cell, &tuned).unwrap();
    let (mut watch, mut renewals) = (Watch::new(&pme, start.totals(), tuned.tolerance()).unwrap(), 0);
    for (frame, exact) in frames {
        pme.set_cell(frame.cell).unwrap();
        if !watch.holds(&frame.cell, frame.totals()) {
            match has_sample {
                true => watch.renew(&mut pme, &frame.positions, &frame.charges),
                false => watch.renew_for_totals(&mut pme, frame.totals()),
            }
            .unwrap();
            renewals += 1;
        }
        assert!(pme.settings().split() == tuned.split() && watch.holds(&frame.cell, frame.totals()));
        let found = long_range(&mut pme, frame) + direct(frame, tuned.split());
        let share = rms_difference(&found.forces, exact) / tuned.tolerance();
        assert!(share < WATCHED, "{share} in {:?} with {:?}", frame.cell.lengths(), pme.settings());
    }
    renewals
}

fn with_exact(frames: impl IntoIterator<Item = System>) -> Vec<(System, Vec<[f64; 3]>)> {
    frames.into_iter().map(|frame| (frame.clone(), frame.exact().forces)).collect()
}

#[test]
fn the_error_stays_near_the_tolerance_from_small_edges_to_large_ones() {
    let start =
        System::random(Cell::new([[8.0, 0.0, 0.0], [1.0, 8.5, 0.0], [0.0, -1.0, 9.0]]).unwrap(), 600, 1);
    // Small steps after a renewal try the watch at the end of its patience.
    let stretches = [0.96, 0.91, 0.8, 0.73, 0.7, 1.0, 1.005, 1.01, 1.02, 1.2, 1.207, 1.6, 2.0];
    for axes in [[true; 3], [true, false, false], [false, false, true]] {
        let frames = with_exact(
            stretches.map(|stretch| start.scaled(axes.map(|moves| if moves { stretch } else { 1.0 }))),
        );
        for (kind, relative, has_sample) in
            [(0, 1e-3, true), (1, 1e-3, false), (0, 1e-5, false), (1, 1e-5, true)]
        {
            let tuner = if has_sample { sampled(&start) } else { Tuner::new(start.cell, &start.charges) };
            let tuner = tuner.cutoff(3.0).split_kind(SPLITS[kind]).tolerance(relative * force_scale(&start));
            assert!(run(&start, tuner.precision::<f32>(), &frames, has_sample) < frames.len());
        }
    }
}

#[test]
fn water_can_be_squeezed_and_stretched() {
    let start = water().0;
    let frames = with_exact([0.7, 1.2, 2.0].map(|stretch| start.scaled([stretch; 3])));
    for kind in SPLITS {
        assert_eq!(
            run(&start, sampled(&start).cutoff(1.0).split_kind(kind).precision::<f32>(), &frames, true),
            3
        );
    }
}

#[test]
fn charges_that_are_switched_on_are_noticed() {
    let end = System::random(Cell::cubic(8.0).unwrap(), 500, 2);
    let with = |share: f64| System {
        charges: end.charges.iter().map(|charge| share * charge).collect(),
        ..end.clone()
    };
    let (start, frames) = (with(0.0), with_exact([0.3, 0.31, 0.7, 1.0].map(with)));
    assert_eq!(run(&start, sampled(&start).tolerance(1e-5).precision::<f32>(), &frames, true), 3);
}

#[test]
#[cfg(feature = "rustfft")]
fn a_renewal_keeps_the_constant_and_the_mesh_of_a_callers_fft() {
    let system = System::random(Cell::cubic(8.0).unwrap(), 500, 3);
    let tuned =
        Tuner::new(system.cell, &system.charges).coulomb_constant(332.0).tolerance(0.3).tune().unwrap();
    let builder = Pme::<f64>::builder(system.cell, &tuned).coulomb_constant(332.0);
    let mut pme = builder.fft(kaiser_pme::RustFft::new(tuned.mesh())).build().unwrap();
    let mut watch = Watch::new(&pme, system.totals(), 0.3).unwrap();
    pme.set_cell(Cell::cubic(16.0).unwrap()).unwrap();
    let renewed = watch.renew_for_totals(&mut pme, system.totals()).unwrap();
    assert!(!renewed.meets_tolerance() && renewed.mesh() == tuned.mesh() && pme.coulomb_constant() == 332.0);
}
