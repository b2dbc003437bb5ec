//! The two ways to compute: a reciprocal plan with a separate direct sum, or a solver for the whole sum.

use anyhow::{Result, ensure};
use kaiser_pme::{MeasuredError, Pme, Precision, Tuned, WindowKind};

use crate::job::Job;
use crate::options::Assumption;
use crate::progress::{Progress, complain};
use crate::report::{Choice, Tuning};
use crate::solver::Solver;

pub(crate) enum Engine<T: Precision> {
    Plan(Box<Pme<T>>),
    Whole(Solver<T>),
}

impl<T: Precision> Engine<T> {
    /// A plan and its estimated error. If nothing is tuned, the estimate assumes the correlation `usual`.
    pub(crate) fn plan(job: &Job, usual: Assumption) -> Result<(Self, Choice)> {
        let options = job.options;
        let assumption = options.correlation.unwrap_or(if options.give_all_settings() {
            usual
        } else {
            Assumption::Sample
        });
        let tuned = job.tune::<T>(assumption, None)?;
        if let Some(doubt) = doubt(&tuned, assumption).filter(|_| !options.give_all_settings()) {
            complain("warning", doubt);
        }
        let builder = Pme::builder(job.frame.cell, &tuned).coulomb_constant(options.coulomb_constant);
        let pme = builder.backend(job.backend).threads(options.threads).build()?;
        Ok((Self::Plan(Box::new(pme)), job.choice(&tuned)))
    }

    pub(crate) fn whole(job: &Job) -> Result<(Self, Choice)> {
        // Only a method with a mesh can be saved as settings. Pinning the window makes the solver use one.
        let needs_mesh = job.options.save_settings.is_some()
            && job.options.window.is_none()
            && job.options.shape.is_none();
        let (solver, choice) = tuned_solver(job, needs_mesh.then_some(WindowKind::Fitted))?;
        if let Some(method) =
            solver.method().filter(|method| !method.meets_tolerance() && choice.tuning.is_some())
        {
            complain("warning", short_of(method.tolerance()));
        }
        Ok((Self::Whole(solver), choice))
    }

    pub(crate) fn measure(&mut self, job: &Job) -> Result<MeasuredError> {
        let (_progress, frame) = (Progress::spinner("Measuring the error"), &job.frame);
        Ok(match self {
            Self::Plan(pme) => MeasuredError::of(pme, &frame.positions, job.weights()),
            Self::Whole(solver) => solver.measure(frame),
        }?)
    }
}

pub(crate) fn tuned_solver<T: Precision>(
    job: &Job,
    window: Option<WindowKind>,
) -> Result<(Solver<T>, Choice)> {
    let _progress = Progress::spinner("Tuning");
    let solver = Solver::tuned(job, window)?;
    let interaction = job.options.interaction;
    let Some(method) = solver.method() else {
        ensure!(job.is_open(), "no atom has a charge, so there is no whole sum to tune");
        return Ok((solver, Choice::plain_pairs(interaction)));
    };
    let tuning = Tuning {
        tolerance: method.tolerance(),
        modelled_ns_per_charge: method.cost() / job.totals.count() as f64,
    };
    let choice = Choice {
        interaction,
        split: Some(method.split()),
        settings: method.settings().copied(),
        estimated_error: method.run_error().into(),
        assumption: Assumption::Sample,
        tuning: (!job.options.give_all_settings()).then_some(tuning),
    };
    Ok((solver, choice))
}

fn doubt(tuned: &Tuned, assumption: Assumption) -> Option<String> {
    if !tuned.had_charges() {
        Some("no atom has a charge, so these settings are chosen for charges of 1".into())
    } else if assumption == Assumption::Sample && tuned.measured_error().is_none() {
        Some("the error cannot be measured on these positions, so it may be far above the estimate".into())
    } else {
        (!tuned.meets_tolerance()).then(|| short_of(tuned.tolerance()))
    }
}

fn short_of(tolerance: f64) -> String {
    format!("the given settings do not reach the default tolerance of {tolerance:.2e}")
}
