//! The sum over pairs within a cutoff.
//!
//! ```text
//! sites    copy each charge to its slot, and see how far it has moved since the last search
//! if too far:
//!     sort     the charges into the columns of a `grid`, and along each column
//!     search   each task's columns for pairs within the cutoff and a `skin`, and keep them in a `list`
//! evaluate the pairs of each task, a batch at a time: the pair `function`, and any `nonbonded` terms beside it
//! correct  the `scaled` pairs that are too long for the list
//! ```
//!
//! Scaled pairs are those that a force field excludes or scales. The search puts them into batches of their own.
//! Atoms with widths or dipoles, which are `multipoles`, have the same list and an evaluation of their own.
//!
//! The list holds pairs of single atoms, not pairs of clusters. At the short cutoffs that suit a fast mesh, two
//! thirds of the pairs between two clusters would lie out of range. Here only the search spends time on such pairs.
//!
//! `tasks` that run at the same time write to different atoms. So the terms of each force are added in the same
//! order on any number of threads.
//!
//! On one rank of several, the last atoms are *ghosts*, which other ranks own. They are sorted into columns of their
//! own, after all others. They pair only with owned atoms, get no results, and such a pair adds half to the sums.
//!
//! An atom's *slot* is its place in the sorted order. Its *anchor* is its wrapped position at the last search, and
//! its *site* is the record of its present position and weight that the evaluation reads.

mod candidates;
mod correction;
mod evaluate;
mod evaluate_multipoles;
mod evaluate_scaled;
mod function;
mod grid;
mod history;
mod lennard_jones;
mod list;
mod multipole_function;
mod multipoles;
mod nonbonded;
mod order;
mod outcome;
mod packing;
mod points;
mod powers;
mod reach;
mod routines;
mod scaled;
mod search;
mod sites;
mod skin;
mod sort;
mod stages;
mod step;
mod storage;
mod sum;
mod switch;
mod tasks;
mod types;

pub use self::function::PairFunction;
pub use self::history::PairHistory;
pub use self::lennard_jones::LennardJonesFunction;
pub use self::multipole_function::MultipoleFunction;
pub use self::multipoles::MultipoleTerms;
pub use self::nonbonded::{AtomScratch, NonbondedTerms};
pub use self::outcome::{PairOutcome, PairSums};
pub use self::points::PointSearch;
pub(crate) use self::routines::{PairPasses, PairRoutines};
pub use self::scaled::ScaledPairs;
pub use self::storage::PairStorage;
pub use self::sum::PairSum;
pub use self::types::{PairParameters, TypeTable};

/// The number of pairs in a chunk. All pairs of a chunk have the same first atom.
const CHUNK: usize = 8;
/// The most chunks in a batch. The scratch for that many fits the first-level cache.
const BATCH: usize = 32;
/// The share by which a search reaches further than it must, to cover its own rounding.
const MARGIN: f64 = 1e-4;

type Triple = [f64; 3];
