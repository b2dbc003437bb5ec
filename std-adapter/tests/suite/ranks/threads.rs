//! Threads that stand in for the ranks of MPI. The benchmarks use them too.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use kaiser_pme::{Cell, Error, Ranks};

/// What would be a hang under MPI is a panic here, after this long.
const PATIENCE: Duration = Duration::from_secs(120);

type Message = Vec<u8>;

#[derive(Clone)]
pub(crate) struct ThreadRank {
    own: usize,
    to: Arc<[Sender<Message>]>,
    from: Arc<Mutex<Vec<Receiver<Message>>>>,
}

/// Runs `work` on each of so many ranks.
pub(crate) fn on_ranks<R: Send>(count: usize, work: impl Fn(ThreadRank) -> R + Sync) -> Vec<R> {
    let mut inboxes: Vec<Vec<_>> = (0..count).map(|_| Vec::new()).collect();
    let mut connect = |inbox: usize| {
        let (sender, receiver) = channel();
        inboxes[inbox].push(receiver);
        sender
    };
    let outboxes: Vec<Arc<[_]>> = (0..count).map(|_| (0..count).map(&mut connect).collect()).collect();
    std::thread::scope(|scope| {
        let ranks = outboxes.into_iter().zip(inboxes).enumerate();
        let ranks = ranks.map(|(own, (to, from))| ThreadRank { own, to, from: Arc::new(Mutex::new(from)) });
        let threads: Vec<_> = ranks.map(|rank| scope.spawn(|| work(rank))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// The bricks along each edge, when the cell is cut among so many ranks as an engine does.
fn cuts(mut ranks: usize) -> [usize; 3] {
    let mut cuts = [1; 3];
    while let Some(factor) = (2..=ranks).find(|factor| ranks.is_multiple_of(*factor)) {
        *cuts.iter_mut().min().unwrap() *= factor;
        ranks /= factor;
    }
    cuts
}

/// How many atoms lie in a rank's brick, and their indices. Those of the others within reach of it follow.
pub(crate) fn domain(
    cell: &Cell,
    positions: &[[f64; 3]],
    [ranks, own]: [usize; 2],
    reach: f64,
) -> (usize, Vec<usize>) {
    let (cuts, heights) = (cuts(ranks), cell.heights());
    let brick = [own / cuts[2] / cuts[1], own / cuts[2] % cuts[1], own % cuts[2]];
    let is_near = |&atom: &usize| {
        (0..3).all(|axis| {
            let width = 1.0 / cuts[axis] as f64;
            let apart = cell.fractional(positions[atom])[axis] - (brick[axis] as f64 + 0.5) * width;
            (apart - apart.round()).abs() <= 0.5 * width + reach / heights[axis]
        })
    };
    let is_owned = |&atom: &usize| bricks(ranks, cell.fractional(positions[atom])) == own;
    let (owned, ghosts): (Vec<_>, Vec<_>) = (0..positions.len()).filter(is_near).partition(is_owned);
    (owned.len(), [owned, ghosts].concat())
}

/// The rank that owns a place in the cell.
pub(crate) fn bricks(ranks: usize, fractional: [f64; 3]) -> usize {
    let cuts = cuts(ranks);
    let brick = |axis: usize| (fractional[axis].rem_euclid(1.0) * cuts[axis] as f64) as usize % cuts[axis];
    (0..3).fold(0, |rank, axis| rank * cuts[axis] + brick(axis))
}

impl Ranks for ThreadRank {
    fn count(&self) -> usize {
        self.to.len()
    }

    fn own(&self) -> usize {
        self.own
    }

    fn gather(&self, own: &[u8], all: &mut [u8]) -> Result<(), Error> {
        let lengths = vec![own.len(); self.count()];
        self.exchange(&own.repeat(self.count()), &lengths, all, &lengths)
    }

    fn exchange(
        &self,
        mut sent: &[u8],
        sent_lengths: &[usize],
        mut received: &mut [u8],
        received_lengths: &[usize],
    ) -> Result<(), Error> {
        for (to, &length) in self.to.iter().zip(sent_lengths).filter(|(_, length)| **length > 0) {
            assert_eq!(length % 4, 0);
            to.send(sent.split_off(..length).unwrap().into()).expect("a rank has left");
        }
        for (from, &length) in
            self.from.lock().unwrap().iter().zip(received_lengths).filter(|(_, length)| **length > 0)
        {
            received
                .split_off_mut(..length)
                .unwrap()
                .copy_from_slice(&from.recv_timeout(PATIENCE).expect("a hang"));
        }
        assert!(sent.is_empty() && received.is_empty());
        Ok(())
    }
}
