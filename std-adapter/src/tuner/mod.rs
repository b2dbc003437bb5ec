//! From a tolerance to the cheapest settings that meet it.
//!
//! 1. **The space.** `space` lists what the pins leave open, from the meshes and splits of `ladder`.
//! 2. **The cost.** `cost` prices each point of it.
//! 3. **The search.** `search` finds the cheapest point whose estimated error passes, steered by `guess`.
//! 4. **The check.** With a sample, `check` measures the error of that choice against `bounds`. Its
//!    `corrections` go back into the search, and `trial` takes turns between the two.
//!
//! The caller's `options` and charges make a `problem`, and each tolerance that is tried on it is a `request`,
//! which `answer` meets or refuses. Three callers ask: the public tuner in `front`, a `watch` that renews a plan,
//! and the solver, for which `whole` chooses the cutoff too.

mod answer;
mod bounds;
mod check;
mod corrections;
mod cost;
mod defaults;
mod front;
mod guess;
mod ladder;
mod options;
mod pooled;
mod problem;
mod progress;
mod request;
mod search;
mod space;
mod timing;
mod trial;
mod tune;
mod tuned;
mod watch;
pub(crate) mod whole;

pub(crate) use self::bounds::Bounds;
pub(crate) use self::check::Errors;
pub use self::check::MeasuredError;
pub(crate) use self::check::{measure_modes, measure_pairs};
pub(crate) use self::cost::tuning_cost;
pub use self::cost::{CostModel, CostTerm};
pub(crate) use self::defaults::neighbour_force;
pub use self::front::Tuner;
pub(crate) use self::options::Options;
pub(crate) use self::tune::rounded_up;
pub use self::tuned::Tuned;
pub use self::watch::Watch;
