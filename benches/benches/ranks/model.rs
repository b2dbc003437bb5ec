//! The time of a distributed step on more ranks than can be measured here.

use kaiser_pme::Settings;

use crate::timed::Tally;

/// The network that the model assumes: nanoseconds for a round of messages, for each message, for each rank
/// that a collective call must look at, and for each byte.
const PER_ROUND: f64 = 2000.0;
const PER_MESSAGE: f64 = 300.0;
const PER_RANK: f64 = 20.0;
const PER_BYTE: f64 = 0.1;
/// What each rank tells all the others when they meet.
const NOTICE_BYTES: f64 = 72.0;

/// In nanoseconds, for a charge and for a mesh point.
#[derive(Clone, Copy)]
pub(crate) struct Prices {
    pub(crate) per_charge: f64,
    pub(crate) in_columns: f64,
    pub(crate) in_planes: f64,
}

impl Prices {
    /// From the stages of a plan's distributed step on so many charges.
    pub(crate) fn of(tallies: &[Tally], count: usize, settings: &Settings) -> Self {
        // The laps are: locate, spread, columns, planes, columns again, and gather.
        let total = |laps: &[usize]| {
            tallies.iter().flat_map(|tally| laps.iter().map(|&lap| tally.laps[lap])).sum::<f64>()
        };
        let points = settings.mesh().points() as f64;
        Self {
            per_charge: total(&[0, 1, 5]) / count as f64,
            in_columns: total(&[2, 4]) / points,
            in_planes: total(&[3]) / points,
        }
    }

    /// The busiest rank's work on a cubic mesh with this edge, and the time of its four exchanges.
    pub(crate) fn mesh(self, edge: f64, support: usize, ranks: f64) -> [f64; 2] {
        let (rows, frequencies) = ((edge / ranks).ceil(), (0.5 * edge / ranks).ceil());
        let [columns, planes] = [rows, 2.0 * frequencies].map(|count| count * edge * edge);
        let side = edge / ranks.cbrt() + support as f64;
        let pieces = (side * side * ranks.cbrt().powi(2) * rows).max(side.powi(3));
        // A block goes to the owners of its rows. Each owner of planes hears from each owner of rows.
        let messages = ranks.cbrt().powi(2).max(side.min(ranks / ranks.cbrt())) + edge.min(ranks);
        let latency = 4.0 * (PER_ROUND + PER_RANK * ranks) + PER_MESSAGE * 2.0 * messages;
        [
            self.in_columns * columns + self.in_planes * planes,
            latency + PER_BYTE * 4.0 * 2.0 * (pieces + planes),
        ]
    }
}

/// The time of one all-gather.
pub(crate) fn meeting(ranks: f64) -> f64 {
    PER_ROUND * ranks.log2() + (PER_RANK + PER_BYTE * NOTICE_BYTES) * ranks
}
