//! From the options to a system and a plan for it.

use std::fs::File;
use std::io;
use std::path::Path;

use anyhow::{Context, Result};
use kaiser_pme::{
    Backend, ChargeTotals, Correlation, Error, MeasuredError, Pme, Precision, Settings, Split, Tuned, Tuner,
};
use kaiser_pme_cli::xyz::{self, Frame};

use crate::complain;
use crate::options::{Assumption, Options, Simd, is_standard_stream};
use crate::progress::Progress;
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
        let mut frame = options.file.as_deref().map_or_else(|| Ok(kaiser_pme_cli::water()), read)?;
        if let Some(copies) = options.replicate {
            frame = frame.replicated(copies).context("cannot replicate the cell")?;
        }
        Ok(Self { options, totals: ChargeTotals::of(&frame.charges)?, frame, backend })
    }

    /// The plan, with what is expected of it. `usual` is the assumption for settings that are all given.
    pub(crate) fn plan<T: Precision>(&self, usual: Assumption) -> Result<(Pme<T>, Choice)> {
        if let Some(settings) = self.given_settings()? {
            let mut pme = self.build(&settings)?;
            let assumption = self.options.correlation.unwrap_or(usual);
            let sampled = (assumption == Assumption::Sample).then(|| self.measure(&mut pme).ok()).flatten();
            let choice = Choice {
                settings: *pme.settings(),
                estimated_error: sampled.unwrap_or_else(|| {
                    let error = pme.estimated_error(self.totals, &self.correlation());
                    self.errors([error.direct(), error.reciprocal(), error.total()])
                }),
                assumption: self.assumption(sampled.is_some()),
                tuning: None,
            };
            return Ok((pme, choice));
        }

        let tuned = self
            .with_tuner::<T, _>("Tuning", |tuner| tuner.tune())
            .map_err(|error| self.in_output_units(error))?;
        Ok((self.build(&tuned)?, self.choice(&tuned)))
    }

    fn build<T: Precision>(&self, settings: &Settings) -> Result<Pme<T>, Error> {
        Pme::builder(self.frame.cell, settings).backend(self.backend).threads(self.options.threads).build()
    }

    /// The settings, if the options leave nothing to choose and no tolerance to hold them to.
    fn given_settings(&self) -> Result<Option<Settings>, Error> {
        let &Options {
            mesh: Some(mesh),
            support: Some(support),
            window: Some(window),
            derivative: Some(derivative),
            tolerance: None,
            ..
        } = self.options
        else {
            return Ok(None);
        };
        let cutoff =
            self.options.cutoff.unwrap_or_else(|| Tuner::default_cutoff(self.frame.cell, self.totals));
        let split = match (self.options.beta, self.options.bandwidth) {
            (Some(beta), _) => Split::gaussian(beta, cutoff)?,
            (_, Some(bandwidth)) => Split::prolate(bandwidth, cutoff)?,
            _ => return Ok(None),
        };
        let settings = Settings::new(split, mesh, support)?
            .with_window(window)
            .with_prefactor(self.options.prefactor)
            .with_derivative(derivative);
        Ok(Some(set(settings, self.options.shape, Settings::with_shape)))
    }

    /// Runs `work` on a tuner that is set up from the options, behind a progress bar.
    pub(crate) fn with_tuner<T: Precision, R>(
        &self,
        task: &'static str,
        work: impl FnOnce(Tuner<'_>) -> R,
    ) -> R {
        let (options, progress) = (self.options, Progress::bar(task));
        let mut tuner = Tuner::new(self.frame.cell, &self.frame.charges)
            .split_kind(options.split())
            .prefactor(options.prefactor)
            .precision::<T>()
            .backend(self.backend)
            .correlation(self.correlation())
            .progress(|done| progress.set(done));
        if matches!(options.correlation, None | Some(Assumption::Sample)) {
            tuner = tuner.sample(&self.frame.positions);
        }
        tuner = set(tuner, options.tolerance.map(|error| error / options.coulomb_constant), Tuner::tolerance);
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
        let (estimated, sampled) = (tuned.estimated_error(), tuned.measured_error());
        Choice {
            settings: *tuned.settings(),
            estimated_error: match sampled {
                Some(error) => self.errors([error.direct(), error.reciprocal(), error.total()]),
                None => self.errors([estimated.direct(), estimated.reciprocal(), estimated.total()]),
            },
            assumption: self.assumption(sampled.is_some()),
            tuning: Some(Tuning {
                tolerance: self
                    .options
                    .tolerance
                    .unwrap_or(tuned.tolerance() * self.options.coulomb_constant),
                meets_tolerance: tuned.meets_tolerance(),
                modelled_ns_per_charge: tuned.cost() / self.totals.count().max(1) as f64,
            }),
        }
    }

    pub(crate) fn measure<T: Precision>(&self, pme: &mut Pme<T>) -> Result<Errors> {
        let _progress = Progress::spinner("Measuring the error");
        let error = MeasuredError::of(pme, &self.frame.positions, &self.frame.charges)?;
        Ok(self.errors([error.direct(), error.reciprocal(), error.total()]))
    }

    pub(crate) fn in_output_units(&self, mut error: Error) -> Error {
        if let Error::Unreachable { tolerance, best, .. } = &mut error {
            *tolerance *= self.options.coulomb_constant;
            *best *= self.options.coulomb_constant;
        }
        error
    }

    fn errors(&self, [direct, reciprocal, total]: [f64; 3]) -> Errors {
        let constant = self.options.coulomb_constant;
        Errors { direct: constant * direct, reciprocal: constant * reciprocal, total: constant * total }
    }

    fn correlation(&self) -> Correlation {
        if self.options.correlation == Some(Assumption::Water) {
            Correlation::tip3p()
        } else {
            Correlation::none()
        }
    }

    /// What an estimate rests on. A sample that could not be measured leaves the uncorrelated one.
    fn assumption(&self, is_sampled: bool) -> Assumption {
        match self.options.correlation {
            _ if is_sampled => Assumption::Sample,
            Some(Assumption::Water) => Assumption::Water,
            _ => Assumption::None,
        }
    }
}

/// Calls a builder's setter if there is a value for it.
fn set<B, V>(builder: B, value: Option<V>, setter: impl FnOnce(B, V) -> B) -> B {
    match value {
        Some(value) => setter(builder, value),
        None => builder,
    }
}

fn read(path: &Path) -> Result<Frame> {
    let (name, frame) = if is_standard_stream(path) {
        ("standard input".into(), xyz::read(io::stdin().lock()))
    } else {
        let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
        (path.to_string_lossy(), xyz::read(file))
    };
    let frame = frame.with_context(|| name.to_string())?;
    frame.warnings.iter().for_each(|warning| complain("warning", format_args!("{name}: {warning}")));
    Ok(frame)
}
