//! The one workspace that all plans of a solver take turns in.
//!
//! A plan needs its located charges and its slabs only from a spread to the gather after it. So each term, and each
//! audit, finds them in the cache that the one before has warmed, and needs no memory of its own for them.

use std::sync::{Arc, Mutex, Weak};

use crate::plan::{DipoleSites, Sites};
use crate::sharing::locked;
use crate::{Pme, Precision};

/// Hands out the workspace in one float. It lives for as long as some plan has it.
pub(super) struct Workspace<T: Precision>(Mutex<Weak<Mutex<Sites<T>>>>);

/// A plan that has no workspace of its own.
pub(super) struct Borrower<T: Precision> {
    pub(super) plan: Pme<T>,
    sites: Arc<Mutex<Sites<T>>>,
    /// It is made for the first dipoles.
    dipoles: Option<Box<DipoleSites<T>>>,
}

impl<T: Precision> Workspace<T> {
    pub(super) fn new() -> Self {
        Self(Mutex::new(Weak::new()))
    }

    pub(super) fn lend_to(&self, plan: Pme<T>) -> Borrower<T> {
        let mut known = locked(&self.0);
        let sites = known.upgrade().unwrap_or_else(|| Arc::new(Mutex::new(Sites::new())));
        *known = Arc::downgrade(&sites);
        Borrower { plan, sites, dipoles: None }
    }
}

impl<T: Precision> Borrower<T> {
    /// The charges that `work` locates stay so until another plan has its turn.
    pub(super) fn take_turn<R>(
        &mut self,
        work: impl FnOnce(&mut Pme<T>, &mut Option<Box<DipoleSites<T>>>) -> R,
    ) -> R {
        // After a panic the plans have swapped their workspaces, and either serves.
        let mut sites = locked(&self.sites);
        self.plan.swap_sites(&mut sites);
        let outcome = work(&mut self.plan, &mut self.dipoles);
        self.plan.swap_sites(&mut sites);
        outcome
    }
}
