//! The tuner, judged by a plain Ewald sum that shares nothing with its own measurement.

use std::cell::RefCell;

use kaiser_pme::{
    Cell, ChargeTotals, Correlation, Derivative, Error, Estimator, Ewald, MeasuredError, Pme, Precision,
    Prefactor, Settings, Split, SplitKind, Tuner, WindowKind,
};

use crate::accuracy::long_range;
use crate::common::{Answer, System, crystals, random_5184, rms_difference, skewed_cell, water};
use crate::direct::direct;
use crate::materials;

pub(crate) const SPLITS: [SplitKind; 2] = [SplitKind::Gaussian, SplitKind::Prolate];

pub(crate) fn total<T: Precision>(system: &System, settings: &Settings) -> Answer {
    long_range(&mut Pme::<T>::new(system.cell, settings).unwrap(), system) + direct(system, settings.split())
}

pub(crate) fn sampled(system: &System) -> Tuner<'_> {
    Tuner::new(system.cell, &system.charges).sample(&system.positions)
}

/// q² (N/V)^(2/3).
pub(crate) fn force_scale(system: &System) -> f64 {
    1e4 * Tuner::default_tolerance(system.cell, system.totals())
}

fn assert_lands_under_the_tolerance<'a>(system: &'a System, tuner: impl Fn(&'a System) -> Tuner<'a>) {
    let exact = system.exact().forces;
    for (kind, relative) in
        SPLITS.into_iter().flat_map(|kind| [1e-3, 1e-5, 1e-8].map(|relative| (kind, relative)))
    {
        let tolerance = relative * force_scale(system);
        let tuned = tuner(system).split_kind(kind).tolerance(tolerance).tune().unwrap();
        let share = rms_difference(&total::<f64>(system, &tuned).forces, &exact) / tolerance;
        assert!(share <= 1.0, "{share} of {relative} with {tuned:?}");
        // Later frames, the energy or the virial may use up what this frame's forces leave.
        assert!(tuned.run_error().total() > 0.2 * tolerance, "{relative} is wasted by {tuned:?}");
    }
}

#[test]
fn holds_its_tolerance_on_water_and_a_protein() {
    assert_lands_under_the_tolerance(&water().0, sampled);
    assert_lands_under_the_tolerance(&materials::protein_in_water(), sampled);
}

#[test]
fn holds_its_tolerance_on_ordered_and_uneven_systems() {
    use materials::{lumps, rock_salt, silica_melt, skewed_basis, slab};
    for system in [silica_melt(), lumps(), slab(), rock_salt(0.2), skewed_basis()] {
        assert_lands_under_the_tolerance(&system, sampled);
    }
}

#[test]
fn holds_its_tolerance_on_a_few_charges() {
    for count in [2, 3, 10] {
        assert_lands_under_the_tolerance(&System::random(skewed_cell(), count, 21), sampled);
    }
}

#[test]
fn holds_its_tolerance_in_a_needle() {
    let cell = Cell::new([[0.08, 0.0, 0.0], [0.155, 0.012, 0.0], [0.04, 0.0, 0.93]]).unwrap();
    assert_lands_under_the_tolerance(&System::random(cell, 19, 26), sampled);
}

#[test]
fn holds_its_tolerance_on_random_charges_from_their_totals() {
    assert_lands_under_the_tolerance(&random_5184().0, |system| {
        Tuner::from_totals(system.cell, system.totals())
    });
}

#[test]
fn forces_that_vanish_by_symmetry_do_not_spoil_the_madelung_constants() {
    for ((crystal, energy), kind) in crystals().iter().flat_map(|crystal| SPLITS.map(|kind| (crystal, kind)))
    {
        for relative in [1e-4, 1e-10] {
            let tuned =
                sampled(crystal).split_kind(kind).tolerance(relative * force_scale(crystal)).tune().unwrap();
            // The errors of a shell of ions add up in the energy, where the estimate lets them cancel.
            let error = total::<f64>(crystal, &tuned).energy / energy - 1.0;
            assert!(error.abs() < 10.0 * relative, "{error:e} with {tuned:?}");
        }
    }
}

#[test]
fn measures_what_an_ewald_sum_measures() {
    let system = materials::lumps();
    let exact = system.exact().forces;
    for split in
        [Split::gaussian(4.0, 0.7), Split::gaussian(1.0, 0.7), Split::prolate(9.0, 0.7)].map(Result::unwrap)
    {
        let settings = Settings::new(split, [15, 16, 18], 5).unwrap();
        let (mut pme, mut forces) = (Pme::<f64>::new(system.cell, &settings).unwrap(), system.zero_forces());
        pme.add_forces(&system.positions, &system.charges, &mut forces).unwrap();
        let converged = system.ewald(Ewald::reciprocal(system.cell, split));
        let reciprocal = rms_difference(&forces, &converged.forces);
        let of_split = rms_difference(&(direct(&system, split) + converged).forces, &exact);
        let whole = rms_difference(&total::<f64>(&system, &settings).forces, &exact);

        let found = MeasuredError::of(&mut pme, &system.positions, &system.charges).unwrap();
        for (found, expected) in
            [(found.direct(), of_split), (found.reciprocal(), reciprocal), (found.total(), whole)]
        {
            // The reference is estimated at 1e-5 of the error, and these lumps may be 100 times worse.
            assert!((found / expected - 1.0).abs() < 1e-3, "{found} for {expected} with {split:?}");
        }
    }
}

#[test]
fn a_subset_of_the_charges_measures_a_large_shuffled_system() {
    let (small, exact) = water();
    let copies = small.replicated([2; 3]);
    // A stride that shares no factor with the count visits every copy of every charge once.
    let order = || (0..8 * 5184).map(|index| index * 12_347 % (8 * 5184));
    let (positions, charges) = order().map(|index| (copies.positions[index], copies.charges[index])).unzip();
    let large = System { cell: copies.cell, positions, charges };
    let exact: Vec<_> = order().map(|index| exact.forces[index % 5184]).collect();

    let tuned = sampled(&large).cutoff(1.0).tolerance(3e-3).precision::<f32>().tune().unwrap();
    let error = rms_difference(&total::<f32>(&large, &tuned).forces, &exact);
    assert!((0.6e-3..=3e-3).contains(&error), "{error}");
    // Four standard deviations, with some 6000 probes.
    assert!((tuned.measured_error().unwrap().total() / error - 1.0).abs() < 0.025);
}

#[test]
fn no_coarser_mesh_would_do() {
    let system = System::random(Cell::cubic(3.0).unwrap(), 2000, 22);
    let estimator = Estimator::new(system.cell, system.totals());
    let tuned = Tuner::new(system.cell, &system.charges).cutoff(1.0).tolerance(1e-3).tune().unwrap();
    let coarser = tuned.mesh().size().map(|size| size * 9 / 10);
    for beta in (0..20).map(|step| 3.0 + 0.025 * f64::from(step)) {
        let settings = Settings::new(Split::gaussian(beta, 1.0).unwrap(), coarser, tuned.support()).unwrap();
        assert!(estimator.estimate(&settings).unwrap().total() > 1e-3, "{settings:?} beats {tuned:?}");
    }
}

#[test]
fn obeys_each_pin_and_repeats_itself() {
    let system = System::random(skewed_cell(), 500, 23);
    let tuner = || sampled(&system).cutoff(0.9).tolerance(1e-2);
    let tuned = |tuner: Tuner<'_>| {
        let tuned = tuner.tune().unwrap();
        assert_eq!(tuner.tune(), Ok(tuned));
        assert!(tuned.measured_error().unwrap().total() <= 1e-2 && tuned.split().cutoff() == 0.9);
        assert_eq!(
            Estimator::new(system.cell, system.totals()).estimate(&tuned),
            Ok(tuned.estimated_error())
        );
        tuned
    };
    assert_eq!(tuned(tuner().beta(4.5)).split().beta(), Some(4.5));
    assert_eq!(tuned(tuner().bandwidth(14.0)).split().bandwidth(), Some(14.0));
    assert_eq!(tuned(tuner().mesh([17, 19, 22])).mesh().size(), [17, 19, 22]);
    assert_eq!(tuned(tuner().support(9)).support(), 9);
    assert_eq!(tuned(tuner().prefactor(Prefactor::Spme)).prefactor(), Prefactor::Spme);
    assert_eq!(tuned(tuner().derivative(Derivative::Ik)).derivative(), Derivative::Ik);
    assert_eq!(tuned(tuner().conserve_energy(true)).derivative(), Derivative::Analytic);
    assert!(tuned(tuner().window(WindowKind::Bessel)).shape().is_some());
    let shaped = tuned(tuner().shape(1.7));
    assert_eq!((shaped.window(), shaped.shape()), (WindowKind::KaiserBessel, Some(1.7)));

    let timed = tuner().time_finalists(true).tune().unwrap();
    assert!(rms_difference(&total::<f64>(&system, &timed).forces, &system.exact().forces) <= 1e-2);
}

#[test]
fn offers_each_window_and_reports_progress() {
    let (system, reports) = (water().0, RefCell::new(Vec::new()));
    let tuner = Tuner::new(system.cell, &system.charges).correlation(Correlation::tip3p());
    let offers = tuner.progress(|done| reports.borrow_mut().push(done)).each_window().unwrap();
    let plain = Tuner::new(system.cell, &system.charges).tune().unwrap();
    let fitted = offers[0].1.unwrap();
    assert!(fitted.cost() < plain.cost(), "water's order cancels part of the error");
    for (window, offer) in offers.iter().map(|(window, offer)| (*window, offer.unwrap())) {
        assert!(offer.window() == window && offer.estimated_error().total() <= offer.tolerance());
        assert!(offer.cost() >= fitted.cost(), "{offer:?} beats {fitted:?}");
    }
    assert!(reports.borrow().is_sorted() && reports.borrow().last() == Some(&1.0));
}

#[test]
fn says_what_can_be_reached_and_what_limits_it() {
    let system = System::random(skewed_cell(), 500, 24);
    let tuner = || sampled(&system).cutoff(1.0);
    let requests = [
        (tuner().beta(2.0), "direct"),
        (tuner().mesh([8; 3]), "mesh"),
        (tuner().precision::<f32>(), "f32"),
        (tuner().beta(5.0).mesh([20; 3]).support(4).derivative(Derivative::Ik), "mesh and support"),
    ];
    for (tuner, cause) in requests {
        let tuner = tuner.tolerance(1e-9);
        let Err(Error::Unreachable { best, limit, .. }) = tuner.tune() else { panic!("{tuner:?} passed") };
        assert!(limit.contains(cause), "{limit} for {tuner:?}");
        let tuner = tuner.tolerance(1.2 * best);
        assert!(tuner.tune().is_ok() && tuner.tolerance(0.5 * best).tune().is_err(), "{best} for {cause}");
    }
    assert!(matches!(tuner().tolerance(1e-300).tune(), Err(Error::Unreachable { .. })));
}

#[test]
fn pins_outrank_the_default_tolerance() {
    let system = System::random(skewed_cell(), 500, 25);
    let tuned = sampled(&system).cutoff(1.0).beta(1.5).tune().unwrap();
    let error = tuned.measured_error().unwrap();
    assert!(
        !tuned.meets_tolerance()
            && error.reciprocal() < error.direct()
            && tuned.mesh().points() < 20 * 20 * 20
    );

    let tuner = Tuner::new(system.cell, &system.charges).beta(7.0).mesh([8; 3]).support(3);
    let tuned = tuner.window(WindowKind::BSpline).derivative(Derivative::Ik).tune().unwrap();
    assert!(!tuned.meets_tolerance() && tuned.estimated_error().total() > tuned.tolerance());
}

#[test]
fn no_charges_need_no_accuracy_and_bad_requests_are_refused() {
    let cell = skewed_cell();
    let (none, zeros) = (Tuner::from_totals(cell, ChargeTotals::default()), Tuner::new(cell, &[0.0; 2]));
    for tuner in [none, zeros.sample(&[[0.0; 3]; 2]).tolerance(1e-30)] {
        let tuned = tuner.tune().unwrap();
        assert!(tuned.meets_tolerance() && tuned.estimated_error().total() == 0.0);
    }
    let tuner = || Tuner::new(cell, &[1.0, -1.0]);
    for bad in [f64::NAN, f64::INFINITY, 0.0, -1.0] {
        for tuner in [tuner().tolerance(bad), tuner().cutoff(bad), tuner().beta(bad), tuner().bandwidth(bad)]
        {
            assert!(matches!(tuner.tune(), Err(Error::OutOfRange { .. })), "{tuner:?}");
        }
    }
    for tuner in [
        tuner().support(13),
        tuner().shape(f64::NAN),
        tuner().window(WindowKind::Fitted).shape(1.5),
        tuner().window(WindowKind::BSpline).shape(1.5),
        tuner().coulomb_constant(0.0),
        tuner().mesh([2, 9, 9]),
        tuner().mesh([usize::MAX; 3]),
        tuner().beta(3.0).split_kind(SplitKind::Prolate),
        tuner().conserve_energy(true).derivative(Derivative::Ik),
        tuner().sample(&[[0.0; 3]]),
        tuner().sample(&[[f64::NAN; 3]; 2]),
        Tuner::new(cell, &[f64::NAN]),
    ] {
        assert!(tuner.tune().is_err(), "{tuner:?}");
    }
    // An excluded pair may coincide, and the error of the mesh is still well defined.
    assert!(Tuner::new(cell, &[1.0, -2.0, 1.0]).sample(&[[0.5; 3], [0.5; 3], [1.0; 3]]).tune().is_ok());
}
