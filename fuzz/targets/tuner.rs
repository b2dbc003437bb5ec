//! The tuner: its answer obeys every pin, meets the tolerance, and makes a plan.

#![no_main]

use std::cell::RefCell;

use kaiser_pme::{ChargeTotals, Derivative, Error, Interaction, Pme, Settings, Tuned, Tuner, WindowKind};
use kaiser_pme_fuzz::{Input, System, assert_finite, show};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    check(&mut Input::new(bytes).wilder());
});

/// Whether settings obey one pin.
type Obeys = Box<dyn Fn(&Settings) -> bool>;

fn obeyed_if(test: impl Fn(&Settings) -> bool + 'static) -> Obeys {
    Box::new(test)
}

fn check(input: &mut Input) -> Option<()> {
    let (unit, count) = (input.unit(), input.within(0..=40));
    let cell = input.cell(unit)?;
    let cutoff = input.maybe(|input| unit * input.number(1.0..=3.0));
    // A wild cell or cutoff can rightly call for measurements on a huge mesh, which are too slow to fuzz.
    let sampled = input.rarely() && input.is_tame();
    let system = System::<f64>::new(input, &cell, count);
    let progress = RefCell::new(Vec::new());
    show!(cell, system, sampled);

    let (mut tuner, totals) = if sampled || input.flag() {
        (Tuner::new(cell, system.charges()), ChargeTotals::of(system.charges()))
    } else {
        let count = input.count(1..=200).saturating_mul(input.pick(&[1, 100, 10_000]));
        let totals =
            ChargeTotals::new(count, input.number(-1.0..=1.0), count as f64 * input.number(0.1..=2.0));
        (Tuner::from_totals(cell, input.accepted(totals)?), totals)
    };
    if sampled {
        tuner = tuner.sample(system.positions.view());
    }
    if let Some(cutoff) = cutoff {
        tuner = tuner.cutoff(cutoff);
    }
    if input.flag() {
        tuner = tuner.precision::<f32>();
    }
    // The default is zero without charges, and a tolerance that is given must be positive.
    let (interaction, known) = (input.interaction(), totals.unwrap_or_default());
    let spacing = (cell.volume() / known.count().max(1) as f64).cbrt();
    let for_charges = Tuner::default_tolerance(cell, known);
    let usual = (for_charges * interaction.bare(spacing.recip()).1.abs() * spacing.powi(3)).max(1e-200);
    // The last digits take wide windows, whose fits are slow.
    let most_digits = if !sampled && input.rarely() { 14 } else { 4 };
    let digits = input.within(0..=most_digits) as i32;
    let tolerance = input.flag().then(|| usual * input.number(10.0..=100.0) / 10_f64.powi(digits));
    if let Some(tolerance) = tolerance {
        tuner = tuner.tolerance(tolerance);
    }
    let tuner = tuner.interaction(interaction).backend(input.backend()).correlation(input.correlation(unit)?);
    let (tuner, pins) =
        pin(input, tuner.progress(|done| progress.borrow_mut().push(done)), interaction, unit);
    show!(tuner);

    let result = tuner.tune();
    show!(result);
    let progress = progress.take();
    assert!(progress.is_sorted() && progress.iter().all(|done| (0.0..=1.0).contains(done)), "{progress:?}");
    if input.rarely() {
        assert_eq!(format!("{result:?}"), format!("{:?}", tuner.tune()), "the answer changed");
    }
    let tuned = match result {
        Err(Error::Unreachable { tolerance: aim, best, .. }) => {
            assert!(best > aim && best.is_finite(), "{result:?}");
            if tolerance.is_some() {
                let again = tuner.tolerance(best).tune();
                assert!(again.is_ok(), "{best} was within reach, but {again:?}");
            }
            return None;
        }
        // Tame pins can still contradict each other.
        Err(Error::Unsupported { .. } | Error::MeshSmallerThanSupport { .. }) if !pins.is_empty() => {
            return None;
        }
        result => input.accepted(result)?,
    };
    assert!(pins.iter().all(|obeys| obeys(&tuned)), "a pin was ignored: {tuned:?}");
    assert!(cutoff.is_none_or(|cutoff| cutoff == tuned.split().cutoff()));
    assert_eq!(tuned.split().interaction(), interaction);
    check_error(&tuned, tolerance, sampled);
    if let Some(tolerance) = tolerance.filter(|_| input.rarely()) {
        let looser = tuner.tolerance(tolerance * input.number(1.0..=2.0).abs().clamp(1.0, 2.0)).tune();
        assert!(!matches!(looser, Err(Error::Unreachable { .. })), "{tolerance} was met, but {looser:?}");
    }
    if tuned.mesh().points() < 20_000 {
        Pme::<f32>::new(cell, &tuned).unwrap();
    }
    Some(())
}

fn check_error(tuned: &Tuned, tolerance: Option<f64>, sampled: bool) {
    assert_eq!(tuned.measured_error().is_some(), sampled);
    let error = tuned.measured_error().map_or(tuned.estimated_error().total(), |error| error.total());
    assert_finite("the errors and cost", [error, tuned.estimated_error().total(), tuned.cost()]);
    assert!(tolerance.is_none_or(|tolerance| tuned.meets_tolerance() && tuned.tolerance() == tolerance));
    // Correcting the parts of an estimate rounds their total.
    let run_error = tuned.run_error().total() * (1.0 - 1e-12);
    assert!(error <= tuned.run_error().total() * (1.0 + 1e-12), "{tuned:?}");
    assert!(!tuned.meets_tolerance() || run_error <= tuned.tolerance(), "{tuned:?}");
}

fn pin<'a>(
    input: &mut Input,
    mut tuner: Tuner<'a>,
    interaction: Interaction,
    unit: f64,
) -> (Tuner<'a>, Vec<Obeys>) {
    let mut pins: Vec<Obeys> = Vec::new();
    for kind in 0..9 {
        if input.maybe(|_| ()).is_none() {
            continue;
        }
        let obeys;
        (tuner, obeys) = match kind {
            0 => {
                let kind = interaction.compact_split();
                (tuner.split_kind(kind), obeyed_if(move |s| s.split().kind() == kind))
            }
            1 if input.flag() => {
                let beta = input.number(0.5..=4.5) / unit;
                (tuner.beta(beta), obeyed_if(move |s| s.split().beta() == Some(beta)))
            }
            1 => {
                let bandwidth = input.number(2.0..=34.0);
                (tuner.bandwidth(bandwidth), obeyed_if(move |s| s.split().bandwidth() == Some(bandwidth)))
            }
            2 => {
                let mesh = [(); 3].map(|()| input.count(3..=32));
                (tuner.mesh(mesh), obeyed_if(move |s| s.mesh().size() == mesh))
            }
            3 => {
                let support = input.count(3..=12);
                (tuner.support(support), obeyed_if(move |s| s.support() == support))
            }
            4 => {
                let window = input.window();
                (tuner.window(window), obeyed_if(move |s| s.window() == window))
            }
            5 => {
                let shape = input.number(0.5..=2.5);
                (tuner.shape(shape), obeyed_if(move |s| s.shape() == Some(shape)))
            }
            6 => {
                let prefactor = input.prefactor();
                (tuner.prefactor(prefactor), obeyed_if(move |s| s.prefactor() == prefactor))
            }
            7 => {
                let derivative = input.derivative();
                (tuner.derivative(derivative), obeyed_if(move |s| s.derivative() == derivative))
            }
            _ => {
                let smooth = |s: &Settings| matches!(s.window(), WindowKind::Fitted | WindowKind::BSpline);
                let obeys = move |s: &Settings| smooth(s) && s.derivative() == Derivative::Analytic;
                (tuner.conserve_energy(true), obeyed_if(obeys))
            }
        };
        pins.push(obeys);
    }
    (tuner, pins)
}
