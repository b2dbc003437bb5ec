//! From the options to a system and a plan for it.

use std::fs::File;
use std::io;
use std::path::Path;

use anyhow::{Context, Result};
use kaiser_pme::{Backend, ChargeTotals, Correlation, MeasuredError, Pme, Precision, Tuned, Tuner};
use kaiser_pme_cli::xyz::{self, Frame};

use crate::options::{Assumption, Options, Simd, is_standard_stream};
use crate::progress::{Progress, complain};
use crate::report::{Choice, Errors, Tuning};

pub(crate) struct Job<'a> {
    pub(crate) options: &'a Options,
    pub(crate) frame: Frame,
    pub(crate) totals: ChargeTotals,
    backend: Backend,
}

impl<'a> Job<'a> {
    pub(crate) fn load(options: &'a Options) -> Result<Self> {
        let backend = match options.simd {
            Simd::Auto => Backend::widest(),
            Simd::Scalar => Backend::scalar(),
            Simd::Portable => Backend::portable(),
            Simd::Avx2 => Backend::avx2()?,
            Simd::Avx512 => Backend::avx512()?,
        };
        let mut frame = match &options.file {
            Some(path) => read(path, options.charge_column.as_deref())?,
            None => kaiser_pme_cli::water(),
        };
        if let Some(copies) = options.replicate {
            frame = frame.replicated(copies).context("cannot replicate the cell")?;
        }
        Ok(Self { options, totals: ChargeTotals::of(&frame.charges)?, frame, backend })
    }

    /// The plan, with what is expected of it. `usual` is the assumption for settings that are all given.
    pub(crate) fn plan<T: Precision>(&self, usual: Assumption) -> Result<(Pme<T>, Choice)> {
        let options = self.options;
        let assumption = options.correlation.unwrap_or(if options.give_all_settings() {
            usual
        } else {
            Assumption::Sample
        });
        let tuned = self.with_tuner::<T, _>("Tuning", assumption, |tuner| tuner.tune())?;
        if let Some(doubt) = self.doubt(&tuned, assumption) {
            complain("warning", doubt);
        }
        let builder = Pme::builder(self.frame.cell, &tuned).coulomb_constant(options.coulomb_constant);
        Ok((builder.backend(self.backend).threads(options.threads).build()?, self.choice(&tuned)))
    }

    fn doubt(&self, tuned: &Tuned, assumption: Assumption) -> Option<String> {
        if self.options.give_all_settings() {
            None
        } else if !tuned.had_charges() {
            Some("no atom has a charge, so these settings are chosen for charges of 1".into())
        } else if assumption == Assumption::Sample && tuned.measured_error().is_none() {
            Some(
                "the error cannot be measured on these positions, so it may be far above the estimate".into(),
            )
        } else {
            let tolerance = tuned.tolerance();
            (!tuned.meets_tolerance())
                .then(|| format!("the given settings do not reach the default tolerance of {tolerance:.2e}"))
        }
    }

    /// Runs `work` on a tuner that is set up from the options, behind a progress bar.
    pub(crate) fn with_tuner<T: Precision, R>(
        &self,
        task: &'static str,
        assumption: Assumption,
        work: impl FnOnce(Tuner<'_>) -> R,
    ) -> R {
        let (options, progress) = (self.options, Progress::bar(task));
        let mut tuner = Tuner::new(self.frame.cell, &self.frame.charges)
            .split_kind(options.split())
            .prefactor(options.prefactor)
            .precision::<T>()
            .backend(self.backend)
            .coulomb_constant(options.coulomb_constant)
            .progress(|done| progress.set(done));
        tuner = match assumption {
            Assumption::None => tuner,
            Assumption::Water => tuner.correlation(Correlation::tip3p()),
            Assumption::Sample => tuner.sample(&self.frame.positions),
        };
        tuner = set(tuner, options.tolerance, Tuner::tolerance);
        tuner = set(tuner, options.cutoff, Tuner::cutoff);
        tuner = set(tuner, options.beta, Tuner::beta);
        tuner = set(tuner, options.bandwidth, Tuner::bandwidth);
        tuner = set(tuner, options.mesh, Tuner::mesh);
        tuner = set(tuner, options.support, Tuner::support);
        tuner = set(tuner, options.window, Tuner::window);
        tuner = set(tuner, options.shape, Tuner::shape);
        work(set(tuner, options.derivative, Tuner::derivative))
    }

    pub(crate) fn choice(&self, tuned: &Tuned) -> Choice {
        // A sample that could not be measured leaves the uncorrelated estimate.
        let (error, assumption) = match (tuned.measured_error(), self.options.correlation) {
            (Some(_), _) => (tuned.run_error(), Assumption::Sample),
            (None, Some(Assumption::Water)) => (tuned.estimated_error(), Assumption::Water),
            (None, _) => (tuned.estimated_error(), Assumption::None),
        };
        Choice {
            settings: *tuned.settings(),
            estimated_error: Errors {
                direct: error.direct(),
                reciprocal: error.reciprocal(),
                total: error.total(),
            },
            assumption,
            tuning: (!self.options.give_all_settings()).then(|| Tuning {
                tolerance: tuned.tolerance(),
                modelled_ns_per_charge: tuned.cost() / self.totals.count().max(1) as f64,
            }),
        }
    }

    pub(crate) fn measure<T: Precision>(&self, pme: &mut Pme<T>) -> Result<MeasuredError> {
        let _progress = Progress::spinner("Measuring the error");
        Ok(MeasuredError::of(pme, &self.frame.positions, &self.frame.charges)?)
    }
}

/// Calls a builder's setter if there is a value for it.
fn set<B, V>(builder: B, value: Option<V>, setter: impl FnOnce(B, V) -> B) -> B {
    match value {
        Some(value) => setter(builder, value),
        None => builder,
    }
}

fn read(path: &Path, charge_column: Option<&str>) -> Result<Frame> {
    let (name, frame) = if is_standard_stream(path) {
        ("standard input".into(), xyz::read_column(io::stdin().lock(), charge_column))
    } else {
        let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
        (path.to_string_lossy(), xyz::read_column(file, charge_column))
    };
    let frame = frame.with_context(|| name.to_string())?;
    frame.warnings.iter().for_each(|warning| complain("warning", format_args!("{name}: {warning}")));
    Ok(frame)
}
