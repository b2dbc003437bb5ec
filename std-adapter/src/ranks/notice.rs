//! What a rank tells the others whenever they meet.

/// A point at which ranks meet.
#[derive(Clone, Copy)]
pub(crate) enum Call {
    Build = 1,
    SetCell,
    Step,
    Spread,
    SpreadCharges,
    Solve,
    Gather,
    GatherPotentials,
    GatherVirials,
    Tune,
    Tuned,
    Measure,
    /// The start of a solver's step.
    Load,
    /// This and the rest are further meetings inside one of the calls above.
    Sum,
    Total,
    Most,
    Done,
    Within,
}

/// What a rank sends when it arrives: up to eight values, and then its [`Call`].
///
/// All notices have one size, so ranks that are in different calls still complete the exchange, and see the mismatch.
pub(crate) type Notice = [f64; CALL + 1];
pub(super) const CALL: usize = 8;
pub(super) const FAILED: Notice = [0.0; _];
