//! Ranks that note their own processor time, and the bytes that they send.

use std::sync::{Arc, Mutex};

use kaiser_pme::{Error, Ranks};
use rustix::time::{ClockId, clock_gettime};

use crate::threads::ThreadRank;

fn now() -> f64 {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    1e9 * time.tv_sec as f64 + time.tv_nsec as f64
}

/// One rank's step.
#[derive(Clone, Default)]
pub(crate) struct Tally {
    /// The nanoseconds before, between and after its exchanges.
    pub(crate) laps: Vec<f64>,
    pub(crate) bytes: f64,
    resumed: f64,
}

impl Tally {
    pub(crate) fn time(&self) -> f64 {
        self.laps.iter().sum()
    }
}

#[derive(Clone)]
pub(crate) struct Timed(ThreadRank, Arc<Mutex<Tally>>);

impl Timed {
    pub(crate) fn new(rank: ThreadRank) -> Self {
        Self(rank, Arc::default())
    }

    pub(crate) fn tally(&self, work: impl FnOnce()) -> Tally {
        *self.1.lock().unwrap() = Tally { resumed: now(), ..Tally::default() };
        work();
        self.paused(0, || Ok(())).unwrap();
        self.1.lock().unwrap().clone()
    }

    fn paused(&self, bytes: usize, call: impl FnOnce() -> Result<(), Error>) -> Result<(), Error> {
        let (paused, mut tally) = (now(), self.1.lock().unwrap());
        let (lap, outcome) = (paused - tally.resumed, call());
        tally.laps.push(lap);
        (tally.bytes, tally.resumed) = (tally.bytes + bytes as f64, now());
        outcome
    }
}

impl Ranks for Timed {
    fn count(&self) -> usize {
        self.0.count()
    }

    fn own(&self) -> usize {
        self.0.own()
    }

    fn gather(&self, own: &[u8], all: &mut [u8]) -> Result<(), Error> {
        self.paused(all.len() - own.len(), || self.0.gather(own, all))
    }

    fn exchange(&self, sent: &[u8], to: &[usize], received: &mut [u8], from: &[usize]) -> Result<(), Error> {
        self.paused(sent.len() - to[self.own()], || self.0.exchange(sent, to, received, from))
    }
}
