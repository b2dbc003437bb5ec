//! How the error of a method grows when the cell and the charges change.
//!
//! A solver and a [`Watch`](crate::Watch) both decide from this whether a method still serves.

use crate::plan::Pme;
use crate::{Cell, ChargeTotals, Estimator, Precision};

/// A method serves while its error is forecast to be within this factor of its tolerance. The promise is 1.25,
/// and the rest is for the forecast's own error.
pub(crate) const MOST_GROWTH: f64 = 1.18;

/// The steepness is taken between the design cell and the stretch at which the error has grown by this factor.
const PROBED_GROWTH: f64 = 1.15;
/// That stretch is found by bisection, from 1 + this.
const FIRST_STRAIN: f64 = 0.064;
const HALVINGS: i32 = 7;
/// A growth of e to this power is as bad as any, and cannot overflow in a product.
const MOST_LOGARITHM: f64 = 100.0;

/// What the error of a method depends on, apart from the order among the charges.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Conditions {
    /// Those of the mesh's edges.
    lengths: [f64; 3],
    /// Σq² / √(N V), to which every part of the force error is proportional.
    crowding: f64,
}

impl Conditions {
    pub(crate) fn new(cell: &Cell, charged: usize, squares: f64) -> Self {
        Self { lengths: cell.lengths(), crowding: squares / (charged.max(1) as f64 * cell.volume()).sqrt() }
    }

    pub(crate) fn crowding_since(&self, then: &Self) -> f64 {
        // The bound keeps the ratio finite if there were no charges then, for callers who trap a division by zero.
        self.crowding / then.crowding.max(1e-100 * self.crowding).max(f64::MIN_POSITIVE)
    }

    pub(crate) fn stretches_since(&self, then: &Self) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.lengths[axis] / then.lengths[axis])
    }

    pub(crate) fn most_stretch_since(&self, then: &Self) -> f64 {
        self.stretches_since(then).into_iter().fold(0.0, f64::max)
    }
}

/// The power of the mesh spacing by which an error grows. It is 10 to 40 for a mesh, and 0 without one.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Steepness(f64);

impl Steepness {
    /// That of a plan near its present cell, with so many charges.
    pub(crate) fn of<T: Precision>(pme: &Pme<T>, charged: usize) -> Self {
        let totals = ChargeTotals::of_parts([[charged.max(1) as f64, charged.max(1) as f64, 0.0, 1.0]]);
        // The crowding is counted on its own, so the root of the volume takes it out here.
        let error = |stretch: f64| {
            let cell = Cell::new(pme.cell().vectors().map(|edge| edge.map(|x| stretch * x))).ok()?;
            let estimator = Estimator::new(cell, totals).precision::<T>();
            Some(estimator.estimate_tables(pme.settings(), pme.tables()).reciprocal() * cell.volume().sqrt())
        };
        let allowed = error(1.0).map(|now| PROBED_GROWTH * now);
        let (mut strain, mut step) = (0.0, FIRST_STRAIN);
        for _ in 0..HALVINGS {
            if error(1.0 + strain + step).zip(allowed).is_some_and(|(error, allowed)| error <= allowed) {
                strain += step;
            }
            step /= 2.0;
        }
        Self(libm::log(PROBED_GROWTH) / libm::log1p(strain.max(step)))
    }

    /// The factor on the error from longer edges. Shorter ones are not counted on to lower it.
    pub(crate) fn growth(self, then: &Conditions, now: &Conditions) -> f64 {
        let stretch = now.most_stretch_since(then);
        libm::exp((self.0 * libm::log(stretch)).clamp(0.0, MOST_LOGARITHM))
    }
}
