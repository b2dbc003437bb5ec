//! Lending a closure to threads that outlive it, which safe Rust can do only by starting them anew.

use core::ptr::null_mut;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};

type Work<'a> = &'a (dyn Fn() + Sync);

/// In the state: work is on offer. The bits below count the helpers that are inside it.
const OPEN: usize = 1 << 15;
/// In the state: the bits from here up count the offers.
const ROUND: usize = 2 * OPEN;

/// Where one thread offers work, and others help with it. The caller brings the threads, and decides
/// how they wait.
///
/// An offer waits only for the helpers that joined it, so one that is asleep delays nobody.
#[derive(Debug, Default)]
#[repr(align(64))]
pub struct Handoff {
    state: AtomicUsize,
    work: AtomicPtr<Work<'static>>,
    /// Held for the whole of an offer, so that there is one at a time.
    offering: AtomicBool,
}

/// Runs on every way out of a scope, a panic too.
struct OnExit<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnExit<F> {
    fn drop(&mut self) {
        self.0();
    }
}

impl Handoff {
    /// Offers `work` for as long as `meanwhile` runs, and then calls `wait` until the helpers have
    /// left it. While another offer is open, it only runs `meanwhile`.
    pub fn offer(&self, work: Work<'_>, meanwhile: impl FnOnce(), mut wait: impl FnMut()) {
        if self.offering.swap(true, Acquire) {
            return meanwhile();
        }
        self.work.store((&raw const work).cast_mut().cast(), Relaxed);
        self.state.fetch_add(ROUND + OPEN, Release);
        let _close = OnExit(|| {
            let inside = || !self.state.load(Acquire).is_multiple_of(OPEN);
            // Should `wait` panic, the helpers must still be waited for.
            let _leave = OnExit(|| {
                while inside() {
                    core::hint::spin_loop();
                }
                self.work.store(null_mut(), Relaxed);
                self.offering.store(false, Release);
            });
            self.state.fetch_sub(OPEN, Relaxed);
            while inside() {
                wait();
            }
        });
        meanwhile();
    }

    /// Calls the work on offer, unless there is none or it is the offer last `seen`. Says whether it did.
    pub fn help(&self, seen: &mut usize) -> bool {
        let join = |state: usize| {
            (state & OPEN != 0 && state / ROUND != *seen && state % OPEN < OPEN - 1).then(|| state + 1)
        };
        let Ok(state) = self.state.fetch_update(Acquire, Relaxed, join) else { return false };
        let _leave = OnExit(|| _ = self.state.fetch_sub(1, Release));
        *seen = state / ROUND;
        let work = self.work.load(Relaxed);
        debug_assert!(!work.is_null() && self.offering.load(Relaxed));
        // SAFETY: this helper was counted while the offer was open, after the pointer was stored.
        // `offer` keeps both the reference and the closure alive until the count is zero again.
        unsafe { (*work)() };
        true
    }
}
