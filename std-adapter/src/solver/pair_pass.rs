//! One pass over the pairs, from the kernel's outcome to a term's results.

use kaiser_pme_kernels::{
    AtomScratch, MultipoleFunction, MultipoleTerms, NonbondedTerms, PairFunction, PairOutcome, PairSums,
};

use super::frame::Frame;
use super::job::Job;
use super::results::{Results, Wanted};
use super::setup::Setup;
use super::tail_model::{TableFunction, TailModel};
use super::term::Term;
use super::widths::Gaussian;
use crate::allocation::resize;
use crate::method::Method;
use crate::terms::pairs::{self, Pairs};
use crate::terms::triple::Triple;
use crate::{Cell, Contribution, Error, PairPolynomial, Precision, Workers};

/// A method's pair function in both floats, since a solver in `f32` turns to `f64` where it must.
pub(super) struct Function {
    pub(super) single: PairFunction<f32>,
    pub(super) double: PairFunction<f64>,
    /// What those were made of, unless they are stand-ins.
    pub(super) polynomial: Option<Box<PairPolynomial<f64>>>,
}

impl Function {
    pub(super) fn of(method: &Method) -> Result<Self, Error> {
        let polynomial = PairPolynomial::new(&method.split, method.accuracy)?;
        let (single, double) = (PairFunction::of(&polynomial)?, PairFunction::of(&polynomial)?);
        Ok(Self { single, double, polynomial: Some(Box::new(polynomial)) })
    }

    /// Some Coulomb function with this range, for a pass in which no atom has a charge.
    pub(super) fn stand_in(range: f64) -> Result<Self, Error> {
        let shift = [range.recip(), 0.0];
        Ok(Self {
            single: PairFunction::new(1, range, &shift)?,
            double: PairFunction::new(1, range, &shift)?,
            polynomial: None,
        })
    }
}

/// One pass over the pairs with both terms of a force field.
#[derive(Clone, Copy)]
pub(super) struct NonbondedPass<'a> {
    pub(super) cell: &'a Cell,
    pub(super) positions: &'a [Triple],
    pub(super) charges: &'a [f64],
    pub(super) types: &'a [u32],
    /// The parameters of each kind of exception. It is empty if all are zero.
    pub(super) own: &'a [[f64; 4]],
    pub(super) coulomb: &'a Function,
    pub(super) coulomb_constant: f64,
    pub(super) model: &'a TailModel,
    /// Everything is multiplied by this before it is added to the results.
    pub(super) factor: f64,
    pub(super) with_sums: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Found {
    pub(super) sums: PairSums,
    /// The step to which coordinates were rounded, over the distance of the closest pair.
    pub(super) coarseness: f64,
    /// The pairs over the cube of the range within which they were sought.
    pub(super) density: f64,
}

/// Room for the kernel's results by atom. It is empty until those are wanted.
#[derive(Default)]
pub(super) struct Scratch<T> {
    energies: Vec<[T; 2]>,
    virials: Vec<[T; 6]>,
    multipoles: Vec<[T; 4]>,
}

pub(super) fn add<T: Precision>(
    sum: &mut Pairs<T>,
    frame: &Frame,
    term: &Term,
    function: &PairFunction<T>,
    with_sums: bool,
    results: &mut Results,
    workers: &dyn Workers,
) -> Result<Found, Error> {
    let (positions, parameters) = ((&frame.positions).into(), term.pair_parameters()?);
    let outcome = sum.compute_term(&frame.cell, function, positions, parameters, with_sums, workers)?;
    take(&outcome, results, workers)
}

/// The same for charges with widths or dipoles.
pub(super) fn add_multipoles<T: Precision>(
    (sum, Scratch { multipoles: scratch, .. }): (&mut Pairs<T>, &mut Scratch<T>),
    Job { setup, frame, term }: Job<'_>,
    (split, gaussian): (&Function, Option<&Gaussian>),
    with_sums: bool,
    results: &mut Results,
) -> Result<Found, Error> {
    let widths =
        gaussian.zip(term.multipoles.extreme_widths).map(|(own, [_, widest])| (&own.polynomial, widest));
    let function =
        &MultipoleFunction::new(split.polynomial.as_ref().expect("the term has a method"), widths)?;
    let (widths, dipoles) = (widths.and(term.multipoles.shapes.widths.as_deref()), term.dipoles());
    let terms = MultipoleTerms { function, charges: term.charges().into(), widths, dipoles };
    resize(scratch, terms.scratch_length(frame.len()), [T::zero(); 4])?;
    let (positions, workers) = ((&frame.positions).into(), &*setup.workers);
    let outcome = sum.compute_multipoles(&frame.cell, positions, terms, (with_sums, scratch), workers)?;
    if dipoles.is_some() {
        outcome.add_fields(&mut results.fields, workers)?;
    }
    results.widening = outcome.widening();
    take(&outcome, results, workers)
}

fn take<T: Precision>(
    outcome: &PairOutcome<'_, T>,
    results: &mut Results,
    workers: &dyn Workers,
) -> Result<Found, Error> {
    outcome.add_forces(1.0, &mut results.forces, workers)?;
    if results.wanted.potentials {
        outcome.add_potentials(1.0, &mut results.potentials, workers)?;
    }
    results.direct = pairs::contribution(outcome.sums());
    Ok(Found::of(outcome))
}

pub(super) fn add_nonbonded<T: Precision>(
    (sum, Scratch { energies, virials, .. }): (&mut Pairs<T>, &mut Scratch<T>),
    NonbondedPass { cell, positions, charges, types, own, coulomb_constant, factor, with_sums, .. }: NonbondedPass<'_>,
    (coulomb, lennard_jones): (&PairFunction<T>, &TableFunction<T>),
    results: &mut Results,
    setup: &Setup,
) -> Result<Found, Error> {
    let (Wanted { potentials: by_atom, virials: with_virials, .. }, owned, workers) =
        (results.wanted, results.forces.len(), &*setup.workers);
    resize(energies, results.potentials.len(), [T::zero(); 2])?;
    resize(virials, results.virials.len(), [T::zero(); 6])?;
    let (charges, truncates_scaled) = (charges.into(), setup.table().truncates_scaled_pairs());
    let terms = NonbondedTerms { charges, coulomb_constant, types, lennard_jones, own, truncates_scaled };
    let wanted =
        (with_sums, by_atom.then_some(AtomScratch { energies, virials: with_virials.then_some(virials) }));
    let outcome = sum.compute_nonbonded::<f64>(cell, coulomb, positions.into(), terms, wanted, workers)?;
    outcome.add_forces(factor, &mut results.forces, workers)?;
    results.carried_potentials.clear();
    if by_atom {
        resize(&mut results.carried_potentials, owned, 0.0)?;
        outcome.add_energies(
            2.0 * factor,
            &mut results.potentials,
            &mut results.carried_potentials,
            workers,
        )?;
    }
    if with_virials {
        outcome.add_virials(factor, &mut results.virials)?;
    }
    let [energy, trace] = outcome.lennard_jones();
    let (mut direct, mut carried) =
        (pairs::contribution(outcome.sums()), Contribution { energy, ..Default::default() });
    direct.add_isotropic(-trace / 3.0);
    carried.add_isotropic(trace / 3.0);
    (results.direct, results.carried) = (direct.scaled(factor), carried.scaled(factor));
    Ok(Found::of(&outcome))
}

impl Found {
    fn of<T: Precision>(outcome: &PairOutcome<'_, T>) -> Self {
        let closest = outcome.closest().max(outcome.resolution()).max(f64::MIN_POSITIVE);
        let sums = outcome.sums();
        Self {
            sums,
            coarseness: outcome.resolution() / closest,
            density: sums.pairs as f64 / sums.search_range.powi(3),
        }
    }
}
