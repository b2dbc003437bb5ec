//! Pairs whose interaction a force field removes or scales.

use std::sync::Arc;

use kaiser_pme_kernels::{PairFunction, ScaledPairs};

use super::Contribution;
use super::kinds::Classified;
use super::system::{Outputs, System, coincidence, compute_calls};
use crate::limits::MAX_LENGTH;
use crate::units::CoulombConstant;
use crate::{Cell, Error, PairPolynomial, Real, Split, allocation};

/// Force fields scale by at most 1. The rest is room for other uses.
pub(super) const MAX_SCALE: f64 = 1e3;

/// Excluded and scaled pairs (1-2, 1-3, 1-4), and the correction that the mesh needs for them.
///
/// The mesh cannot leave a pair out. So the direct sum skips it, be that the engine's own loop or
/// [`DirectSum::exclusions`](crate::DirectSum::exclusions), and [`compute`](Self::compute) adds
/// qᵢqⱼ (scale/r − smooth(r)). The pair's nearest image is then left with scale · qᵢqⱼ/r, and its other
/// images interact in full. Charges may coincide where the scale is zero. For dispersion, read −1/r⁶ for 1/r.
///
/// ```
/// # use kaiser_pme::{Cell, Exclusions, Split};
/// let (cell, split) = (Cell::cubic(3.0)?, Split::gaussian(3.0, 1.0)?);
/// let exclusions = Exclusions::new([[0, 1]])?;
/// let mut forces = [[0.0; 3]; 2];
/// let sum = exclusions.compute(cell, &split, &[[0.0; 3], [2.9, 0.0, 0.0]], &[1.0, -1.0], &mut forces)?;
/// assert!((sum.energy() - split.smooth(0.1).0).abs() < 1e-12);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Exclusions {
    /// Sorted, each with its lower index first. Clones share them.
    ///
    /// Making an `Arc<[_]>` would copy them once more, in an allocation that cannot fail with an error.
    pairs: Arc<Vec<[u32; 2]>>,
    /// As [`Classified`] has them.
    kinds: Arc<Vec<u16>>,
    /// By kind.
    scales: Arc<Vec<f64>>,
    /// The greatest index, and the place of its pair in the caller's list.
    greatest: Option<(usize, usize)>,
    constant: CoulombConstant,
}

impl Exclusions {
    /// Pairs of indices that do not interact at all.
    ///
    /// An engine's own list will do: a pair counts once however often it is named, in either order,
    /// and a charge paired with itself is ignored.
    pub fn new(pairs: impl IntoIterator<Item = [usize; 2]>) -> Result<Self, Error> {
        Self::scaled(pairs.into_iter().map(|pair| (pair, 0.0)))
    }

    /// Pairs, each with the share of its Coulomb interaction that remains.
    ///
    /// An engine that computes its 1-4 pairs itself gives them a scale of zero.
    pub fn scaled(pairs: impl IntoIterator<Item = ([usize; 2], f64)>) -> Result<Self, Error> {
        let checked = |(pair, scale)| {
            Ok((pair, [Error::check_range("the scale of the pair", scale, -MAX_SCALE, MAX_SCALE)?]))
        };
        Self::of(Classified::new(
            pairs.into_iter().map(checked),
            ["the scale of a pair that was named before, now"],
        )?)
    }

    /// The number of distinct pairs.
    pub fn len(&self) -> usize {
        self.pairs.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    compute_calls!(|self, cell: Cell, split: &Split| cell);

    /// Those between chosen atoms, which are numbered by their places in that rising list.
    pub(crate) fn among(&self, chosen: &[u32]) -> Result<Self, Error> {
        let place = |index: u32| chosen.binary_search(&index).ok();
        let pairs = self.corrected().iter();
        let pairs = pairs.filter_map(|([a, b], kind)| Some(([place(a)?, place(b)?], self.scales[kind])));
        Ok(Self { constant: self.constant, ..Self::scaled(pairs)? })
    }

    /// The first parameter of each kind is its scale.
    pub(super) fn of<const N: usize>(
        Classified { pairs, kinds, rows, greatest }: Classified<N>,
    ) -> Result<Self, Error> {
        let scales = allocation::collect(rows.iter().map(|row| row[0]))?;
        Ok(Self {
            pairs: pairs.into(),
            kinds: kinds.into(),
            scales: scales.into(),
            greatest,
            ..Self::default()
        })
    }

    /// By kind.
    pub(crate) fn scales(&self) -> &[f64] {
        &self.scales
    }

    pub(crate) fn corrected(&self) -> ScaledPairs<'_> {
        ScaledPairs::by_kind(&self.pairs, &self.kinds, &self.scales, true)
    }

    pub(super) fn skipped(&self) -> ScaledPairs<'_> {
        ScaledPairs::by_kind(&self.pairs, &self.kinds, &self.scales, false)
    }

    /// Fails if a pair names a charge that does not exist.
    pub(crate) fn check(&self, count: usize) -> Result<(), Error> {
        let Some((index, place)) = self.greatest else { return Ok(()) };
        Error::check_range("the greater index in the excluded pair", index as f64, 0.0, count as f64 - 1.0)
            .map(drop)
            .map_err(|e| e.at(place))
    }

    fn add_to<S: Real>(
        &self,
        cell: Cell,
        split: &Split,
        system: &System<'_, S>,
        outputs: &mut Outputs<'_, impl Real>,
    ) -> Result<Contribution, Error> {
        self.check(system.len())?;
        if self.is_empty() {
            return Ok(Contribution::default());
        }
        let sums = self.corrected().correct(
            &cell,
            &untruncated(split)?,
            (system.positions, system.charges),
            coincidence(&cell, system.positions),
            |index, force, potential| outputs.add(index, force, potential),
        )?;
        Ok(Contribution { energy: sums.energy, virial: sums.virial })
    }
}

/// The split's pair function, up to where its direct part has vanished.
///
/// An excluded pair can lie beyond the cutoff, where the smooth part of a Gaussian split is not yet the bare one.
fn untruncated(split: &Split) -> Result<PairFunction<f64>, Error> {
    let interaction = split.interaction();
    let whole = split.beta().map_or(Ok(*split), |beta| {
        let end = (interaction.gaussian_end() / beta).clamp(split.cutoff(), MAX_LENGTH);
        Split::new(interaction, split.kind(), beta, end)
    })?;
    PairFunction::of(&PairPolynomial::new(&whole, 0.0)?)
}
