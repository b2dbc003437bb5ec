//! The whole dispersion sum in one call.

use std::any::Any;
use std::fmt;

use kaiser_pme_kernels::TypeTable;

use super::mixed::{Decomposed, Mixed, fill};
use super::{Solver, SolverBuilder, SolverSums, Stage, Wanted, no_points};
use crate::limits::MAX_C6;
use crate::terms::system::System;
use crate::{
    Backend, Cell, Charges, Error, Exclusions, Forces, MeasuredError, Method, Mixing, Positions, Precision,
    Real,
};

/// The sum of −C₆/r⁶ over all pairs and images, to a tolerance, with pairs and mesh in `T`.
///
/// It works as a [`Coulomb`](crate::Coulomb) does. The default tolerance is 1e-4 of the force between
/// neighbours, 6 C₆/a⁷, with a = (V/N)^(1/3).
///
/// ```
/// # use kaiser_pme::{Cell, Dispersion};
/// let mut simple_cubic = Dispersion::<f64>::new(Cell::cubic(1.0)?, 1e-8)?;
/// let sums = simple_cubic.compute(&[[0.0; 3]], &[1.0], &mut [[0.0; 3]])?;
/// assert!((sums.energy() + 0.5 * 8.4019239748).abs() < 1e-8);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
pub struct Dispersion<T: Precision> {
    solver: Solver<T>,
    /// A `Vec` of the coordinates' float, for the weights.
    scratch: Box<dyn Any + Send>,
    counts: Vec<usize>,
    decomposed: Option<Decomposed>,
    channels: usize,
}

/// The C₆ of each atom, which mix geometrically, from anything that makes [`Charges`]. Or else their types,
/// from [`Mixing::by_type`].
#[derive(Clone, Copy, Debug)]
pub struct Coefficients<'a, S>(Source<'a, S>);

#[derive(Clone, Copy, Debug)]
enum Source<'a, S> {
    PerAtom(Charges<'a, S>),
    ByType(&'a Mixing, &'a [u32]),
}

impl<'a, S: Real, C: Into<Charges<'a, S>>> From<C> for Coefficients<'a, S> {
    fn from(c6: C) -> Self {
        Self(Source::PerAtom(c6.into()))
    }
}

impl<'a, S> Coefficients<'a, S> {
    pub(crate) fn by_type(mixing: &'a Mixing, types: &'a [u32]) -> Self {
        Self(Source::ByType(mixing, types))
    }
}

impl<T: Precision> Dispersion<T> {
    /// A solver on the calling thread, whose RMS force error is at most `tolerance`.
    pub fn new(cell: Cell, tolerance: f64) -> Result<Self, Error> {
        Self::builder(cell).tolerance(tolerance).build()
    }

    /// A solver with a choice of exclusions, pins and threads.
    pub fn builder(cell: Cell) -> SolverBuilder<Self> {
        SolverBuilder::new(cell)
    }

    pub(super) fn with(solver: Solver<T>) -> Self {
        Self { solver, scratch: Box::new(()), counts: Vec::new(), decomposed: None, channels: 0 }
    }

    /// Adds to `forces`, and returns the energy and virial.
    pub fn compute<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        c6: impl Into<Coefficients<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
    ) -> Result<SolverSums, Error> {
        self.run(positions.into(), c6.into(), Wanted { sums: true, ..Wanted::forces(forces.into()) })
    }

    /// Like [`compute`](Self::compute), and adds half of each atom's pair energies to `energies`. It allocates.
    pub fn compute_with_energies<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        c6: impl Into<Coefficients<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
        energies: &mut [S],
    ) -> Result<SolverSums, Error> {
        let (positions, c6, mut forces) = (positions.into(), c6.into(), forces.into());
        Error::check_length("the energies", positions.len(), energies.len())?;
        let mut potentials = vec![S::zero(); energies.len()];
        let wanted =
            Wanted { sums: true, potentials: Some(&mut potentials), ..Wanted::forces(forces.reborrow()) };
        let sums = self.run(positions, c6, wanted)?;
        for (index, (energy, potential)) in energies.iter_mut().zip(potentials).enumerate() {
            let weight =
                if let Source::PerAtom(c6) = c6.0 { c6.get(index).unwrap_or(0.0).sqrt() } else { 1.0 };
            *energy += S::narrow(0.5 * weight * potential.widen());
        }
        Ok(sums)
    }

    /// Adds to `forces`, and spends nothing on the energy and virial.
    pub fn add_forces<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        c6: impl Into<Coefficients<'a, S>>,
        forces: impl Into<Forces<'a, S>>,
    ) -> Result<(), Error> {
        self.run(positions.into(), c6.into(), Wanted::forces(forces.into())).map(drop)
    }

    /// As [`Coulomb::add_forces_by_stages`](crate::Coulomb::add_forces_by_stages).
    #[doc(hidden)]
    pub fn add_forces_by_stages<S: Real>(
        &mut self,
        positions: &[[S; 3]],
        c6: &[S],
        forces: &mut [[S; 3]],
        after: &mut dyn FnMut(Stage),
    ) -> Result<(), Error> {
        let wanted = Wanted { keeps_method: true, after: Some(after), ..Wanted::forces(forces.into()) };
        self.run(positions.into(), c6.into(), wanted).map(drop)
    }

    /// Changes the cell for the frames that follow, as a barostat does.
    pub fn set_cell(&mut self, cell: Cell) {
        self.solver.setup.cell = cell;
    }

    /// Replaces the excluded and scaled pairs for the frames that follow.
    pub fn set_exclusions(&mut self, exclusions: Exclusions) {
        self.solver.set_exclusions(exclusions);
    }

    /// The cell.
    pub fn cell(&self) -> Cell {
        self.solver.setup.cell
    }

    /// The instruction set in use.
    pub fn backend(&self) -> Backend {
        self.solver.setup.backend
    }

    /// What the solver has chosen, once a frame has had a coefficient.
    pub fn method(&self) -> Option<&Method> {
        self.solver.method()
    }

    /// The [channels](crate::Channel) that the long range of the last frame took. It is 1 for geometric mixing.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// Measures the error on a frame with geometric mixing, as [`Coulomb::measure`](crate::Coulomb::measure) does.
    pub fn measure<'a, S: Real>(
        &mut self,
        positions: impl Into<Positions<'a, S>>,
        c6: impl Into<Charges<'a, S>>,
    ) -> Result<MeasuredError, Error> {
        let (positions, c6) = (positions.into(), c6.into());
        let mut weights = vec![S::zero(); positions.len()];
        take_roots(c6, &mut weights)?;
        self.solver.measure(&System { positions, charges: (&weights).into() })
    }

    fn run<S: Real>(
        &mut self,
        positions: Positions<'_, S>,
        Coefficients(source): Coefficients<'_, S>,
        mut wanted: Wanted<'_, S, S>,
    ) -> Result<SolverSums, Error> {
        if !self.scratch.is::<Vec<S>>() {
            self.scratch = Box::new(Vec::<S>::new());
        }
        let (count, scratch) =
            (positions.len(), self.scratch.downcast_mut::<Vec<S>>().expect("it has just been made"));
        let mut used = usize::from(matches!(source, Source::PerAtom(_)));
        let (charges, mixed) = match source {
            Source::PerAtom(c6) => {
                scratch.resize(count, S::zero());
                (take_roots(c6, scratch).map(|()| &scratch[..])?, None)
            }
            Source::ByType(mixing, types) => {
                Error::check_length("the types", count, types.len())?;
                count_types(types, mixing.types(), &mut self.counts)?;
                let kept = self.decomposed.take().filter(|decomposed| decomposed.suits(mixing, &self.counts));
                let decomposed =
                    &*self.decomposed.insert(kept.map_or_else(|| Decomposed::new(mixing, &self.counts), Ok)?);
                scratch.resize(3 * count, S::zero());
                let (envelope, rest) = scratch.split_at_mut(count);
                let (labels, weights) = rest.split_at_mut(count);
                fill(envelope, types, decomposed.channels.envelope());
                fill(labels, types, &decomposed.labels);
                let table = TypeTable::new(mixing.types(), mixing.matrix())?;
                let mixed = Mixed { types, table, labels, decomposed, weights, used: &mut used };
                // Without channels all weights are zero, and the geometric rule gives that too.
                (&*envelope, Some(mixed).filter(|_| !decomposed.channels.all().is_empty()))
            }
        };
        let wanted = Wanted {
            forces: wanted.forces.reborrow(),
            potentials: wanted.potentials.as_deref_mut(),
            sums: wanted.sums,
            mixed,
            keeps_method: wanted.keeps_method,
            after: wanted.after.as_mut().map(|after| &mut **after as _),
        };
        let sums = self.solver.step(&System { positions, charges: charges.into() }, no_points(), wanted)?;
        self.channels = used;
        Ok(sums)
    }
}

fn take_roots<S: Real>(c6: Charges<'_, S>, weights: &mut [S]) -> Result<(), Error> {
    Error::check_length("the C6", weights.len(), c6.len())?;
    for (index, (weight, c6)) in weights.iter_mut().zip(c6.iter()).enumerate() {
        *weight = S::narrow(Error::check_range("the C6", c6, 0.0, MAX_C6).map_err(|e| e.at(index))?.sqrt());
    }
    Ok(())
}

fn count_types(types: &[u32], kinds: usize, counts: &mut Vec<usize>) -> Result<(), Error> {
    counts.clear();
    counts.resize(kinds, 0);
    for (index, &kind) in types.iter().enumerate() {
        counts[Error::check_count("the type", kind as usize, 0, kinds - 1).map_err(|e| e.at(index))?] += 1;
    }
    Ok(())
}

impl<T: Precision> fmt::Debug for Dispersion<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dispersion")
            .field("cell", &self.cell())
            .field("method", &self.method())
            .finish_non_exhaustive()
    }
}
