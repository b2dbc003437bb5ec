//! Random choices that are the same in every run.

/// A number in 0..1 that looks random but is the same in every run.
pub(in crate::tuner) fn scramble(index: usize) -> f64 {
    // The golden ratio's bits, as in Knuth's multiplicative hash.
    let round = |bits: u64| (bits ^ (bits >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (round(round(round(index as u64 + 1))) >> 11) as f64 / (1_u64 << 53) as f64
}
