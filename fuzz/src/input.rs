//! Values from the fuzzer's bytes.

use std::ops::RangeInclusive;

use kaiser_pme::limits::{MAX_CELLS_AWAY, MAX_CHARGE, MAX_LENGTH, MIN_LENGTH};
use kaiser_pme::{Backend, Error};

const EXTREMES: [f64; 14] = [
    0.0,
    f64::NAN,
    f64::INFINITY,
    f64::MAX,
    f64::MIN_POSITIVE,
    5e-324,
    f32::MAX as f64,
    f32::MIN_POSITIVE as f64,
    MIN_LENGTH,
    MAX_LENGTH,
    MAX_CHARGE,
    MAX_CELLS_AWAY,
    1e-160,
    1e160,
];

/// A source of values, most of them *tame*: such as a sensible caller passes. The rest are *wild*.
///
/// Past the last byte it reads zeros, which are tame.
pub struct Input<'a> {
    bytes: &'a [u8],
    tame: bool,
    /// One number in so many is wild.
    wild_period: u8,
    noise: u64,
}

impl<'a> Input<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        let mut input = Self { bytes, tame: true, wild_period: 64, noise: 0 };
        input.noise = input.byte().into();
        input
    }

    /// Lets the fuzzer ask for more wild numbers. A slow target would seldom meet two at once otherwise.
    pub fn wilder(mut self) -> Self {
        self.wild_period = self.pick(&[64, 32, 16, 8]);
        self
    }

    /// Whether all values so far were tame.
    pub fn is_tame(&self) -> bool {
        self.tame
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    pub fn byte(&mut self) -> u8 {
        self.bytes.split_off_first().copied().unwrap_or(0)
    }

    pub fn flag(&mut self) -> bool {
        self.byte() % 2 == 1
    }

    /// True for one byte in sixteen.
    pub fn rarely(&mut self) -> bool {
        self.byte() % 16 == 9
    }

    /// Whether the next value is to be wild, which it is for one byte in sixty-four.
    pub fn goes_wild(&mut self) -> bool {
        self.goes_wild_once_in(64)
    }

    fn goes_wild_once_in(&mut self, period: u8) -> bool {
        let wild = self.byte() % period == 37 % period;
        self.tame &= !wild;
        wild
    }

    /// One of at most 256 integers.
    pub fn within(&mut self, range: RangeInclusive<usize>) -> usize {
        *range.start() + usize::from(self.byte()) % range.count()
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.within(0..=choices.len() - 1)]
    }

    pub fn maybe<T>(&mut self, draw: impl FnOnce(&mut Self) -> T) -> Option<T> {
        (self.byte() % 4 == 1).then(|| draw(self))
    }

    pub fn backend(&mut self) -> Backend {
        self.pick(&Backend::available().collect::<Vec<_>>())
    }

    /// An integer in the range. A wild one is tiny, just past the range, or past every limit.
    pub fn count(&mut self, range: RangeInclusive<usize>) -> usize {
        if self.goes_wild() {
            self.pick(&[0, 1, 2, range.end() + 1, 1 << 31, usize::MAX / 2 + 1, usize::MAX])
        } else {
            self.within(range)
        }
    }

    /// The length of an array. A wild one is off by one, or zero.
    pub fn length(&mut self, right: usize) -> usize {
        if self.goes_wild() { self.pick(&[0, right.saturating_sub(1), right + 1]) } else { right }
    }

    /// A point of a coarse grid over the range, so that values often tie. A wild one is any `f64`.
    pub fn number(&mut self, range: RangeInclusive<f64>) -> f64 {
        if !self.goes_wild_once_in(self.wild_period) {
            return range.start() + (range.end() - range.start()) * f64::from(self.byte()) / 256.0;
        }
        let magnitude = match self.byte() % 4 {
            0 => self.pick(&EXTREMES),
            1 => f64::from_le_bytes(std::array::from_fn(|_| self.byte())),
            _ => (f64::from(self.byte() as i8) / 8.0 * std::f64::consts::LN_10).exp(),
        };
        if self.rarely() { -magnitude } else { magnitude }
    }

    /// From −1 to 1, for bulk data that would waste the fuzzer's bytes.
    pub fn noise(&mut self) -> f64 {
        self.noise = self.noise.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.noise as i64) as f64 / i64::MAX as f64
    }

    /// The value, if there is one. Only wild input may be refused.
    #[track_caller]
    pub fn accepted<T>(&self, result: Result<T, Error>) -> Option<T> {
        // A few tame charges in a tame cell can be far too thin for water's correlation.
        let is_too_thin =
            |error: &Error| matches!(error, Error::Unsupported { reason } if reason.contains("density"));
        result
            .inspect_err(|error| assert!(!self.tame || is_too_thin(error), "tame input was refused: {error}"))
            .ok()
    }
}
