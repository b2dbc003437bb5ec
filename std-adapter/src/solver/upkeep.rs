//! When a solver must tune again, and how long its list is.

use kaiser_pme_kernels::PairSums;

use crate::{Cell, ChargeTotals, Method, Sums, Watch};

/// The most skin, as a share of the cutoff. More would gain a few percent for a third more memory.
pub(super) const MOST_SKIN: f64 = 0.15;
/// A list may take so many bytes, or so many for each charge. Beyond both, each step searches.
const LIST_BYTES: [f64; 2] = [2.5e8, 4e3];
/// A list that has proved too short grows to this many times what was needed.
const HEADROOM: f64 = 1.15;

/// Errors grow with the root of the local density, so by a tenth when the pairs per charge do by this factor.
const DENSER: f64 = 1.25;
/// A change by this factor, either way, in the number of charges or of their pairs may make other settings faster.
const OTHER_SIZE: f64 = 2.0;
/// The same for the fall of Σq².
const WEAKER: f64 = 10.0;
/// The growth of the reciprocal energy over Σq² that shows charges to have lost their screening.
const UNSCREENED: f64 = 1.4;
/// In water that energy is so small that it can double without harm. Disorder of single molecules adds to
/// the squared error about 25 times what it adds to the energy, both as shares of those of random charges.
const HARMLESS_DISORDER: f64 = (UNSCREENED - 1.0) / 25.0;
/// Settings would do for random charges if their error is held to be this share of theirs.
const AS_IF_RANDOM: f64 = 0.95;
/// A count varies by its root from frame to frame. So many of those are put down to chance.
const DEVIATIONS: f64 = 4.0;

/// What the frame that a solver was tuned on was like.
pub(super) struct Upkeep {
    watch: Watch,
    totals: ChargeTotals,
    first: Option<Traits>,
    /// The method's error over that of random charges.
    excess: f64,
}

/// Two figures that a step gives for nothing, and that follow the order among the charges.
#[derive(Clone, Copy)]
struct Traits {
    /// Pairs within the cutoff, per charge.
    pairs: f64,
    /// The reciprocal energy over the size of the self energy. It is near 1 for random charges, and less if they screen.
    waves: f64,
}

impl Upkeep {
    pub(super) fn new(watch: Watch, totals: ChargeTotals, method: &Method) -> Self {
        Self { watch, totals, first: None, excess: method.excess }
    }

    /// Before any work.
    pub(super) fn suits_cell(&self, cell: &Cell) -> bool {
        self.watch.holds_for_edges(cell)
    }

    /// Once the charges have been summed.
    pub(super) fn suits(&self, cell: &Cell, totals: ChargeTotals) -> bool {
        is_about(totals.count() as f64 / self.totals.count() as f64)
            && WEAKER * totals.squares() >= self.totals.squares()
            && self.watch.holds(cell, totals)
    }

    /// After a step that searched. The first call takes note of the frame.
    pub(super) fn suits_order(
        &mut self,
        cutoff: f64,
        count: usize,
        pairs: &PairSums,
        long_range: &Sums,
    ) -> bool {
        let (found, count) = (pairs.pairs as f64, count as f64);
        let per_charge = (cutoff / pairs.search_range).powi(3) / count;
        let now =
            Traits { pairs: found * per_charge, waves: -long_range.reciprocal() / long_range.self_energy() };
        let first = *self.first.get_or_insert(now);
        // In a lump that the cutoff spans, a skin adds no pairs.
        let (chance, skin) = (DEVIATIONS * (found.sqrt() + 1.0) * per_charge, (1.0 + MOST_SKIN).powi(3));
        let is_lump = found > 0.25 * count * count;
        let most_pairs = DENSER * first.pairs * if is_lump { skin } else { 1.0 } + chance;
        let most_waves = if self.excess > AS_IF_RANDOM {
            UNSCREENED * first.waves.max(1.0)
        } else {
            UNSCREENED * first.waves + HARMLESS_DISORDER * self.excess.powi(2)
        };
        (first.pairs / OTHER_SIZE - chance..=most_pairs).contains(&now.pairs) && now.waves <= most_waves
    }
}

fn is_about(ratio: f64) -> bool {
    (1.0 / OTHER_SIZE..=OTHER_SIZE).contains(&ratio)
}

/// The length of a list for so many charges, at the most skin. It is zero if that is too much.
pub(super) fn first_list_length(count: usize, pairs_per_charge: f64) -> usize {
    // A chunk of eight pairs takes 36 bytes, and a charge leaves about one chunk's lanes empty.
    let chunks = pairs_per_charge * (1.0 + MOST_SKIN).powi(3) / 8.0 + 1.0;
    affordable(count, (count as f64 * chunks * 36.0 + 4096.0) / size_of::<u128>() as f64)
}

/// The same, after a search that needed this length.
pub(super) fn longer_list_length(count: usize, needed: u64) -> usize {
    affordable(count, HEADROOM * needed as f64)
}

fn affordable(count: usize, length: f64) -> usize {
    let most = LIST_BYTES[0].max(LIST_BYTES[1] * count as f64) / size_of::<u128>() as f64;
    if length <= most { length as usize } else { 0 }
}
