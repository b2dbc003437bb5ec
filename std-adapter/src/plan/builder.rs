//! Making a plan: all the fitting, dispatch and allocation that steps then do without.

use std::fmt;
use std::sync::Arc;

use kaiser_pme_kernels::{Frequencies, Kernels};

use super::Pme;
use super::influence::PlanInfluence;
use super::link::Link;
use super::meshes::Meshes;
use super::pool::Threads;
use super::sites::Sites;
use super::solver::Solver;
use crate::fft::BoxedFft;
use crate::open::Extent;
use crate::ranks::{Call, Group};
use crate::units::CoulombConstant;
use crate::{
    Backend, Cell, Decomposition, Derivative, Error, Fft, Periodicity, Precision, Ranks, Settings, Workers,
    design,
};

/// How a plan runs on this machine. [`Pme::builder`] makes one.
#[must_use]
pub struct Builder<T> {
    cell: Cell,
    periodicity: Periodicity,
    checks_extent: bool,
    settings: Settings,
    constant: f64,
    backend: Backend,
    threads: Threads,
    fft: Option<BoxedFft<T>>,
    group: Group,
    decomposition: Option<Decomposition>,
}

impl<T: Precision> Builder<T> {
    fn new(cell: Cell, settings: Settings) -> Self {
        Self {
            cell,
            periodicity: Periodicity::ALL,
            checks_extent: true,
            settings,
            constant: 1.0,
            backend: Backend::widest(),
            threads: Threads::Own(1),
            fft: None,
            group: Group::default(),
            decomposition: None,
        }
    }

    /// Multiplies all results by this factor of q q / r, such as 138.935458 for kJ/mol and nm. The default is 1.
    pub fn coulomb_constant(self, constant: f64) -> Self {
        Self { constant, ..self }
    }

    /// Leaves out the charges' images along the axes that do not repeat.
    ///
    /// The cell must be one that [`Periodicity::padded`] could give. Charges may lie anywhere, but a step is refused if
    /// they span more than that cell has room for. All other terms of the sum take the same cell as if it were periodic.
    pub fn periodicity(self, periodicity: Periodicity) -> Self {
        Self { periodicity, ..self }
    }

    /// For a caller that makes sure of the room itself.
    pub(crate) fn unchecked_periodicity(self, periodicity: Periodicity) -> Self {
        Self { periodicity, checks_extent: false, ..self }
    }

    /// Uses this instruction set instead of the widest.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Shares each step among this many threads: the calling one, and the rest from a pool that the
    /// plan starts. The default is 1. Results are the same to the bit for any count.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Threads::Own(threads), ..self }
    }

    /// Shares each step on the engine's own pool, in place of [`threads`](Self::threads).
    pub fn workers(self, workers: impl Workers + Send + 'static) -> Self {
        Self { threads: Threads::Lent(Arc::new(workers)), ..self }
    }

    pub(crate) fn shared_workers(self, workers: &Arc<dyn Workers + Send>) -> Self {
        Self { threads: Threads::Lent(Arc::clone(workers)), ..self }
    }

    /// Uses the caller's FFT.
    pub fn fft(self, fft: impl Fft<T> + Clone + 'static) -> Self {
        Self { fft: Some(BoxedFft::new(fft)), ..self }
    }

    /// Shares the plan among ranks, each of which passes in and gets back only its own charges.
    ///
    /// All ranks then make the same calls in the same order: [`build`](Self::build) with the same cell and
    /// settings, [`Pme::set_cell`], and each step or stage. An error on one is an error on all.
    /// Sums and totals are those of the whole system.
    pub fn ranks(self, ranks: impl Ranks + 'static) -> Self {
        self.group(&Group::new(ranks))
    }

    pub(crate) fn group(self, group: &Group) -> Self {
        Self { group: group.clone(), ..self }
    }

    /// How [`ranks`](Self::ranks) share the mesh. The default is the cheaper way. Your own FFT needs a summed mesh.
    pub fn decomposition(self, decomposition: Decomposition) -> Self {
        Self { decomposition: Some(decomposition), ..self }
    }

    /// Makes the plan.
    pub fn build(self) -> Result<Pme<T>, Error> {
        let (group, plan) = (self.group.clone(), self.build_own());
        let traits = plan.as_ref().map_err(|error| *error).map(|plan| {
            let degrees = plan.tables.each_ref().map(|table| table.degree());
            (
                plan.cell,
                plan.periodicity(),
                plan.settings,
                plan.constant,
                plan.decomposition(),
                size_of::<T>(),
                degrees,
            )
        });
        group.compare(Call::Build, traits).and(plan)
    }

    fn build_own(self) -> Result<Pme<T>, Error> {
        let Self {
            cell,
            periodicity,
            checks_extent,
            settings,
            constant,
            backend,
            threads,
            fft,
            group,
            decomposition,
        } = self;
        let constant = CoulombConstant::of(settings.split().interaction(), constant)?;
        let count = threads.count()?;
        let design = design::tables(&cell, &settings)?;
        let (mesh, ik) = (settings.mesh(), settings.derivative() == Derivative::Ik);
        let mut meshes = Meshes::new(if ik { 4 } else { 1 });

        let wish = decomposition.or(fft.is_some().then_some(Decomposition::Summed));
        let link = group
            .ranks()
            .is_some()
            .then(|| Link::new(group, &settings, wish, meshes.all.len()).map(Box::new));
        let link = link.transpose()?;
        let is_distributed = link.as_ref().is_some_and(|link| link.is_distributed());
        if !is_distributed {
            meshes.resize(mesh.points())?;
        } else if fft.is_some() {
            return Err(Error::Unsupported { reason: "a distributed mesh cannot use the caller's FFT" });
        }

        let frequencies = link.as_ref().map_or(Frequencies::ALL, |link| link.mesh.frequencies());
        let mut influence = PlanInfluence::new(periodicity, &settings, &design.tables, frequencies)?;
        let workers = threads.start()?;
        influence.update(&cell, &settings, &*workers)?;
        Ok(Pme {
            cell,
            design_cell: cell,
            constant,
            sign: 1.0,
            settings: design.shape.map_or(settings, |shape| settings.with_shape(shape)),
            backend,
            workers,
            threads: count,
            kernels: Box::new(Kernels::new(backend, mesh, &design.tables)?),
            solver: Solver::new(backend, count, mesh, ik, is_distributed, fft)?,
            meshes,
            link,
            virial_scratch: Default::default(),
            influence,
            extent: (checks_extent && periodicity != Periodicity::ALL)
                .then(|| Extent::in_cell(&cell, std::iter::empty())),
            tables: Box::new(design.tables),
            charges: Sites::new(),
            probes: Sites::new(),
            charge_unit: 1.0,
            totals: None,
        })
    }
}

impl<T: Precision> Pme<T> {
    /// A plan on the calling thread, with the widest vectors that the processor has.
    pub fn new(cell: Cell, settings: &Settings) -> Result<Self, Error> {
        Self::builder(cell, settings).build()
    }

    /// A plan with a choice of Coulomb constant, back end, threads and FFT.
    pub fn builder(cell: Cell, settings: &Settings) -> Builder<T> {
        Builder::new(cell, *settings)
    }

    /// A builder for other settings in the present cell, with all else as it is here.
    pub(crate) fn rebuilder(&self, settings: &Settings) -> Builder<T> {
        Builder {
            periodicity: self.periodicity(),
            constant: self.constant.0,
            backend: self.backend,
            fft: self.solver.callers_fft().cloned(),
            group: self.group(),
            decomposition: self.link.as_ref().and_then(|link| link.wish),
            ..Builder::new(self.cell, *settings).shared_workers(&self.workers)
        }
    }

    /// Such an FFT ties the plan to its mesh.
    pub(crate) fn has_callers_fft(&self) -> bool {
        self.solver.callers_fft().is_some()
    }
}

impl<T> fmt::Debug for Builder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("cell", &self.cell)
            .field("settings", &self.settings)
            .finish_non_exhaustive()
    }
}
