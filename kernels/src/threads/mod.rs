//! Sharing a stage among threads that the caller owns.
//!
//! A stage is a list of tasks that write to disjoint parts of its output. Where two tasks add to the same value,
//! the input alone decides which terms each one adds. So the results do not depend on the pool, even in the last
//! bit.

mod disjoint;
mod handoff;
mod workers;

pub(crate) use self::disjoint::Disjoint;
pub use self::handoff::Handoff;
pub use self::workers::{Serial, Workers, for_each_value};
pub(crate) use self::workers::{Team, part};
