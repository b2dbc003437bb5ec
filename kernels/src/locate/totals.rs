//! Sums over the located charges.

use crate::threads::{Team, part};

/// The partial sums, at most. Their number follows from the charges alone, so no bit depends on the pool.
const MAX_SHARES: usize = 64;
const LEAST_SHARE: usize = 2048;

/// The sum of `count` charges, that of their squares, and how many are not zero, in the caller's order.
pub(crate) fn charge_sums(team: Team<'_>, count: usize, charge: impl Fn(usize) -> f64 + Sync) -> [f64; 3] {
    let shares = (count / LEAST_SHARE).clamp(1, MAX_SHARES);
    let sums = &mut [[0.0; 3]; MAX_SHARES][..shares];
    team.each_chunk(sums, 1, |sum, share| {
        // Two of each, so that an addition need not wait for the one before.
        let ([mut net, mut squares], mut charged) = ([[0.0; 2]; 2], 0_u32);
        for charge in part(count, shares, share).map(&charge) {
            (net, squares) = ([net[1], net[0] + charge], [squares[1], squares[0] + charge * charge]);
            charged += u32::from(charge != 0.0);
        }
        sum[0] = [net[0] + net[1], squares[0] + squares[1], charged.into()];
    });
    [0, 1, 2].map(|term| sums.iter().map(|sum| sum[term]).sum())
}
