//! From the options to a system and a tuner for it.

use std::fs::File;
use std::io;
use std::path::Path;

use anyhow::{Context, Result, bail};
use kaiser_pme::{
    Backend, ChargeTotals, Correlation, Error, Interaction, Precision, Tuned, Tuner, WindowKind,
};
use kaiser_pme_cli::xyz::{self, Frame};

use crate::options::{Assumption, Cutoff, Options, Simd, is_standard_stream};
use crate::progress::{Progress, complain};
use crate::report::{Choice, Tuning};

pub(crate) struct Job<'a> {
    pub(crate) options: &'a Options,
    /// For dispersion, its charges are the C₆.
    pub(crate) frame: Frame,
    /// The square roots of the C₆, for dispersion.
    roots: Option<Vec<f64>>,
    /// The totals of the weights.
    pub(crate) totals: ChargeTotals,
    pub(crate) backend: Backend,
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
        let is_dispersion = options.interaction == Interaction::Dispersion;
        let mut frame = match &options.file {
            Some(path) => read(path, options.charge_column.as_deref().or(is_dispersion.then_some("c6")))?,
            None => kaiser_pme_cli::water(),
        };
        if let Some((index, c6)) =
            frame.charges.iter().enumerate().find(|entry| is_dispersion && *entry.1 < 0.0)
        {
            bail!("the c6 of atom {} is {c6}, but must not be negative", index + 1);
        }
        if let Some(copies) = options.replicate {
            frame = frame.replicated(copies).context("cannot replicate the cell")?;
        }
        let roots: Option<Vec<_>> = is_dispersion.then(|| frame.charges.iter().map(|c6| c6.sqrt()).collect());
        Ok(Self {
            options,
            totals: ChargeTotals::of(roots.as_ref().unwrap_or(&frame.charges))?,
            frame,
            roots,
            backend,
        })
    }

    /// What a plan and the tuner take as charges.
    pub(crate) fn weights(&self) -> &[f64] {
        self.roots.as_ref().unwrap_or(&self.frame.charges)
    }

    /// Tunes by the options, or for another window than theirs, behind a progress bar.
    pub(crate) fn tune<T: Precision>(
        &self,
        assumption: Assumption,
        window: Option<WindowKind>,
    ) -> Result<Tuned, Error> {
        let progress = Progress::bar(if window.is_some() { "Tuning another window" } else { "Tuning" });
        let tuner = self.pin(Tuner::new(self.frame.cell, self.weights()), window);
        let tuner = tuner.precision::<T>().progress(|done| progress.set(done));
        match assumption {
            Assumption::None => tuner,
            Assumption::Water => tuner.correlation(Correlation::tip3p()),
            Assumption::Sample => tuner.sample(&self.frame.positions),
        }
        .tune()
    }

    /// Gives a tuner the options. `--shape` is left out if the window is not the one it was given for.
    pub(crate) fn pin<'t>(&self, mut tuner: Tuner<'t>, window: Option<WindowKind>) -> Tuner<'t> {
        let options = self.options;
        tuner =
            tuner.interaction(options.interaction).split_kind(options.split()).prefactor(options.prefactor);
        tuner = tuner.backend(self.backend).coulomb_constant(options.coulomb_constant);
        if let Some(Cutoff::Length(cutoff)) = options.cutoff {
            tuner = tuner.cutoff(cutoff);
        }
        tuner = set(tuner, options.tolerance, Tuner::tolerance);
        tuner = set(tuner, options.beta, Tuner::beta);
        tuner = set(tuner, options.bandwidth, Tuner::bandwidth);
        tuner = set(tuner, options.mesh, Tuner::mesh);
        tuner = set(tuner, options.support, Tuner::support);
        tuner = set(tuner, window.or(options.window), Tuner::window);
        tuner = set(tuner, options.shape.filter(|_| window.is_none()), Tuner::shape);
        set(tuner, options.derivative, Tuner::derivative)
    }

    pub(crate) fn choice(&self, tuned: &Tuned) -> Choice {
        // If the sample could not be measured, the tuner has used the estimate for uncorrelated charges.
        let (error, assumption) = match (tuned.measured_error(), self.options.correlation) {
            (Some(_), _) => (tuned.run_error(), Assumption::Sample),
            (None, Some(Assumption::Water)) => (tuned.estimated_error(), Assumption::Water),
            (None, _) => (tuned.estimated_error(), Assumption::None),
        };
        Choice {
            split: tuned.split(),
            settings: Some(*tuned.settings()),
            estimated_error: error.into(),
            assumption,
            tuning: (!self.options.give_all_settings()).then(|| Tuning {
                tolerance: tuned.tolerance(),
                modelled_ns_per_charge: tuned.cost() / self.totals.count().max(1) as f64,
            }),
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
