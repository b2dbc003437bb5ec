//! Passes over all atoms, which threads share in parts that do not depend on their number.

use crate::Workers;
use crate::sharing::{MOST_TASKS, share};

/// A part takes some microseconds at the least, which is what it takes to hand it to another thread.
const LEAST_PART: usize = 2048;
/// Independent sums, which the compiler turns into vectors.
const LANES: usize = 8;

/// The atoms in each part, but for the last.
pub(super) fn part_length(count: usize) -> usize {
    // Two threads can halve an even number of equal parts.
    let parts = (count / LEAST_PART).min(MOST_TASKS) & !1;
    count.div_ceil(parts.max(1)).max(1)
}

/// Works on each part, and adds up the results in the order of the parts.
pub(super) fn sum_over<I: ExactSizeIterator<Item: Send>, const N: usize>(
    workers: &dyn Workers,
    parts: I,
    work: impl Fn(I::Item) -> [f64; N] + Sync,
) -> [f64; N] {
    let (count, mut sums) = (parts.len(), [[0.0; N]; MOST_TASKS]);
    share(workers, parts.zip(&mut sums), |(part, sum)| *sum = work(part));
    std::array::from_fn(|index| sums[..count].iter().map(|sum| sum[index]).sum())
}

/// Σ f(a, b) over two slices of one length.
#[inline(always)]
pub(super) fn sum_of<A: Copy, B: Copy>(a: &[A], b: &[B], f: impl Fn(A, B) -> f64) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += f(a[lane], b[lane]);
        }
    }
    sums.into_iter().chain(a_rest.iter().zip(b_rest).map(|(&a, &b)| f(a, b))).sum()
}

/// Σ|x| and Σx², in one pass.
pub(super) fn sizes_and_squares(values: &[f64]) -> [f64; 2] {
    let (chunks, rest) = values.as_chunks::<LANES>();
    let (mut sizes, mut squares) = ([0.0; LANES], [0.0; LANES]);
    let mut add = |values: &[f64]| {
        for (lane, x) in values.iter().enumerate() {
            sizes[lane] += x.abs();
            squares[lane] += x * x;
        }
    };
    chunks.iter().for_each(|chunk| add(chunk));
    add(rest);
    [sizes, squares].map(|sums| sums.into_iter().sum())
}
