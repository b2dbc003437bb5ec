//! The operator: how a solver makes it, and its product with charges.

use std::fmt;
use std::sync::Arc;

use super::near::Near;
use super::sparse::Sparse;
use crate::allocation::{collect, filled};
use crate::solver::given::Parameters;
use crate::solver::long_range::{LongRange, Request, SignedChannel};
use crate::solver::shapes::arbitrary_sign;
use crate::solver::state::Solver;
use crate::solver::step::{Call, Input, Output};
use crate::terms::system::System;
use crate::terms::triple::Triple;
use crate::{Boundary, Cell, Charges, Error, Forces, Positions, Real, Sources, Workers};

/// The map from charges to the potentials that they make at fixed positions. [`Coulomb::at`](crate::Coulomb::at)
/// makes one.
///
/// It is linear and symmetric up to rounding, and ½ q·φ is the energy. It has the solver's cell, exclusions, boundary,
/// periodicity, Coulomb constant and threads as they were then. No bit depends on the number of threads, and a product
/// allocates nothing.
///
/// ```
/// # use kaiser_pme::{Cell, Coulomb};
/// let mut operator = Coulomb::<f64>::new(Cell::cubic(2.0)?, 1e-8)?.at(&[[0.0; 3], [1.0; 3]], None)?;
/// let mut potentials = [0.0; 2];
/// operator.add_potentials(&[1.0, -1.0], &mut potentials)?;
/// assert!((potentials[0] * 3_f64.sqrt() + 1.762674773).abs() < 1e-7);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
pub struct Operator {
    near: Sparse<f64>,
    far: Option<Far>,
    /// With its cell and the positions as they were given.
    boundary: Option<(Boundary, Cell, Vec<Triple>)>,
    constant: f64,
    /// One vector of charges, and its potentials.
    scratch: [Vec<f64>; 2],
    pub(super) bonds: Sparse<f32>,
    /// About the greatest eigenvalue, which belongs to the longest wave of charge.
    pub(super) stiffness: f64,
    /// Whether the long range is in `f32`.
    pub(super) is_single: bool,
    pub(super) workers: Arc<dyn Workers + Send>,
}

/// The long range, on the atoms that are no strays.
struct Far {
    long_range: Box<dyn LongRange>,
    positions: Vec<Triple>,
    /// How many of them the long range has located.
    located: Option<usize>,
    /// If there are strays: the caller's indices of these atoms, and room for their charges and potentials.
    among_strays: Option<(Vec<u32>, [Vec<f64>; 2])>,
}

impl Solver {
    pub(in crate::solver) fn operator<S: Real>(
        &mut self,
        positions: Positions<'_, S>,
        widths: Option<&[S]>,
    ) -> Result<Operator, Error> {
        self.require_alone()?;
        if self.setup.boundary.is_some_and(|boundary| boundary.has_given_moments()) {
            return Err(Error::Unsupported {
                reason: "a boundary with given moments is not linear in the charges",
            });
        }
        let count = positions.len();
        let charges = collect((0..count).map(|index| S::narrow(arbitrary_sign(index))))?;
        let sources = Sources { widths: widths.map(Charges::from), ..Sources::new(&charges) };
        let input = Input { positions, parameters: &[Parameters::Charges(sources)], points: &[] };
        self.step(input, Output::from(Forces::from(&mut filled(count, [0.0; 3])?)), Call::Forces)?;

        let mut near = Near::new();
        if !self.strays.is_empty() {
            self.with_sorted(input, |solver, atoms, _, _| {
                near.add_plain(&solver.plain_sum(atoms)?, &solver.strays)
            })?;
        }
        let Self { setup, frame, strays, current, .. } = &*self;
        let (mut far, mut is_single) = (None, false);
        if let Some(current) = current.as_ref().filter(|_| strays.len() < count) {
            let evaluator = &current.terms[0].as_ref().expect("a term with a weight has a method").evaluator;
            let gaussian = current.pairs.as_ref().and_then(|pairs| pairs.gaussian.as_ref());
            near.add_direct(frame, (&evaluator.method, gaussian), |slot| strays.index(strays.len() + slot))?;
            let among_strays = || {
                Ok((collect(strays.enclosed(count))?, [filled(frame.len(), 0.0)?, filled(frame.len(), 0.0)?]))
            };
            is_single = setup.single && evaluator.method.settings.is_some();
            far = Some(Far {
                long_range: evaluator.long_range.as_ref().expect("charges have a long range").detached(),
                positions: collect(frame.positions.iter().copied())?,
                located: None,
                among_strays: (!strays.is_empty()).then(among_strays).transpose()?,
            });
        }
        let ((near, bonds), constant) = (near.finish(count)?, frame.terms[0].options.constant);
        let boundary =
            setup.boundary_term().map(|boundary| Ok((boundary, frame.cell, collect(positions.iter())?)));
        // A wave of length L has the potential L²/π for each unit of density.
        let longest = frame.reduced.lengths().into_iter().fold(0.0, f64::max);
        Ok(Operator {
            near,
            far,
            boundary: boundary.transpose()?,
            constant,
            scratch: [filled(count, 0.0)?, filled(count, 0.0)?],
            bonds,
            stiffness: constant * count as f64 * longest * longest
                / (std::f64::consts::PI * frame.cell.volume()),
            is_single,
            workers: Arc::clone(&setup.workers),
        })
    }
}

impl Operator {
    /// The most atoms whose [`matrix`](Self::matrix) is given. It then takes 2 GB.
    pub const MAX_MATRIX: usize = 1 << 14;

    /// The number of atoms.
    pub fn len(&self) -> usize {
        self.scratch[0].len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Adds the potentials of one set of charges, or of many that follow each other in both slices.
    pub fn add_potentials<S: Real>(&mut self, charges: &[S], potentials: &mut [S]) -> Result<(), Error> {
        let count = self.len();
        let sets = charges.len().checked_div(count).unwrap_or(0).max(usize::from(!charges.is_empty()));
        Error::check_length("the charges", sets * count, charges.len())?;
        Error::check_length("the potentials", charges.len(), potentials.len())?;
        Charges::from(charges).check()?;
        for (charges, potentials) in charges.chunks(count.max(1)).zip(potentials.chunks_mut(count.max(1))) {
            let found = self.product_with(|own| {
                own.iter_mut().zip(charges).for_each(|(own, charge)| *own = charge.widen())
            })?;
            potentials.iter_mut().zip(found).for_each(|(sum, &found)| *sum += S::narrow(found));
        }
        Ok(())
    }

    /// The matrix, row by row. It takes at most one product for each atom, and is symmetric to the last bit.
    pub fn matrix(&mut self) -> Result<Vec<f64>, Error> {
        let count = Error::check_count("the number of atoms in a matrix", self.len(), 0, Self::MAX_MATRIX)?;
        let mut matrix = filled(count * count, 0.0)?;
        for row in 0..count {
            self.scratch.iter_mut().for_each(|values| values.fill(0.0));
            self.scratch[0][row] = 1.0;
            self.near.add_row(row, &mut self.scratch[1]);
            for (column, &entry) in self.complete_product(row + 1)?.iter().enumerate() {
                (matrix[row * count + column], matrix[column * count + row]) = (entry, entry);
            }
        }
        Ok(matrix)
    }

    /// The potentials of the charges that `fill` writes.
    pub(super) fn product_with(&mut self, fill: impl FnOnce(&mut [f64])) -> Result<&[f64], Error> {
        let [charges, potentials] = &mut self.scratch;
        fill(charges);
        potentials.fill(0.0);
        self.near.add_product(charges, potentials, &*self.workers);
        self.complete_product(self.len())
    }

    /// Adds the rest to the near part in the scratch, for the first `count` atoms. The others must have no charge.
    fn complete_product(&mut self, count: usize) -> Result<&[f64], Error> {
        let [charges, potentials] = &mut self.scratch;
        self.far
            .iter_mut()
            .try_for_each(|far| far.add_product(&charges[..count], &mut potentials[..count]))?;
        if let Some((boundary, cell, positions)) = &self.boundary {
            boundary.add_potentials(
                *cell,
                &System { positions: positions.into(), charges: (&*charges).into() },
                potentials,
            );
        }
        potentials.iter_mut().for_each(|potential| *potential *= self.constant);
        Ok(&potentials[..count])
    }
}

impl Far {
    /// The slices may end before the last atom.
    fn add_product(&mut self, charges: &[f64], potentials: &mut [f64]) -> Result<(), Error> {
        let Self { long_range, positions, located, among_strays } = self;
        let mut add = |charges: &[f64], potentials: &mut [f64]| {
            let count = charges.len();
            let system = System { positions: positions[..count].into(), charges: charges.into() };
            let channel = SignedChannel { system, sign: 1.0, follows: located.take() == Some(count) };
            long_range.add(
                &channel,
                Request { potentials: Some(potentials), ..Request::default() },
                &mut |_| {},
            )?;
            *located = Some(count);
            Ok(())
        };
        let Some((atoms, [own_charges, own_potentials])) = among_strays else {
            return add(charges, potentials);
        };
        let atoms = &atoms[..atoms.partition_point(|&atom| (atom as usize) < charges.len())];
        own_charges.iter_mut().zip(atoms).for_each(|(own, &atom)| *own = charges[atom as usize]);
        own_potentials.fill(0.0);
        add(&own_charges[..atoms.len()], &mut own_potentials[..atoms.len()])?;
        own_potentials.iter().zip(atoms).for_each(|(own, &atom)| potentials[atom as usize] += own);
        Ok(())
    }
}

impl fmt::Debug for Operator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Operator").field("len", &self.len()).finish_non_exhaustive()
    }
}
