//! From the options to a system and a tuner for it.

use std::fs::File;
use std::io;
use std::path::Path;

use anyhow::{Context, Result, bail};
use kaiser_pme::{
    Backend, ChargeTotals, Correlation, Error, Interaction, Periodicity, Precision, Tuned, Tuner, WindowKind,
};
use kaiser_pme_cli::xyz::{self, Frame, Periodic};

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
    pub(crate) fn new(options: &'a Options, frame: Frame) -> Result<Self> {
        let backend = match options.simd {
            Simd::Auto => Backend::widest(),
            Simd::Scalar => Backend::scalar(),
            Simd::Portable => Backend::portable(),
            Simd::Avx2 => Backend::avx2()?,
            Simd::Avx512 => Backend::avx512()?,
        };
        let is_dispersion = options.interaction == Interaction::Dispersion;
        let roots: Option<Vec<_>> = is_dispersion.then(|| frame.charges.iter().map(|c6| c6.sqrt()).collect());
        Ok(Self {
            options,
            totals: ChargeTotals::of(roots.as_ref().unwrap_or(&frame.charges))?,
            frame,
            roots,
            backend,
        })
    }

    pub(crate) fn is_open(&self) -> bool {
        self.frame.periodicity != Periodicity::ALL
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
            interaction: self.options.interaction,
            split: Some(tuned.split()),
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

/// The system that the options name.
pub(crate) fn load(options: &Options) -> Result<Frame> {
    let is_dispersion = options.interaction == Interaction::Dispersion;
    let column = options.charge_column.as_deref().or(is_dispersion.then_some("c6"));
    let frame = match (&options.file, options.periodic) {
        (Some(path), periodic) => read(path, column, periodic)?,
        (None, Some(Periodic::Given(periodicity))) => {
            let water = kaiser_pme_cli::water();
            Frame { cell: periodicity.cell(water.lattice)?, periodicity, ..water }
        }
        (None, _) => kaiser_pme_cli::water(),
    };
    if let Some((index, c6)) = frame.charges.iter().enumerate().find(|entry| is_dispersion && *entry.1 < 0.0)
    {
        bail!("the c6 of atom {} is {c6}, but must not be negative", index + 1);
    }
    match options.replicate {
        Some(copies) => frame.replicated(copies).context("cannot replicate the cell"),
        None => Ok(frame),
    }
}

fn read(path: &Path, charge_column: Option<&str>, periodic: Option<Periodic>) -> Result<Frame> {
    let (name, frame) = if is_standard_stream(path) {
        ("standard input".into(), xyz::read_with(io::stdin().lock(), charge_column, periodic))
    } else {
        let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
        (path.to_string_lossy(), xyz::read_with(file, charge_column, periodic))
    };
    let frame = frame.with_context(|| name.to_string())?;
    frame.warnings.iter().for_each(|warning| complain("warning", format_args!("{name}: {warning}")));
    Ok(frame)
}
