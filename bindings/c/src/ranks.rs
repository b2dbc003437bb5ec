//! The engine's ranks, and its way to send data among them.

use std::ffi::{c_int, c_void};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};

use kaiser_pme::{Error, Ranks};

use crate::pointers::{self, Growable};
use crate::status::{Failure, KpmeStatus, Result};

/// `MPI_Allgather` of `words` 32-bit words from each rank. It returns 0 on success.
pub type KpmeGather = Option<
    unsafe extern "C" fn(context: *mut c_void, own: *const c_void, all: *mut c_void, words: c_int) -> c_int,
>;

/// `MPI_Alltoallv` of 32-bit words. It returns 0 on success. A call whose counts would not fit an `int`
/// fails on all ranks before it gets here.
pub type KpmeExchange = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        sent: *const c_void,
        sent_counts: *const c_int,
        sent_offsets: *const c_int,
        received: *mut c_void,
        received_counts: *const c_int,
        received_offsets: *const c_int,
    ) -> c_int,
>;

/// The processes that share a plan or a solver. For MPI, `kaiser_pme_mpi.h` fills it in.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct KpmeRanks {
    /// `sizeof(KpmeRanks)`, set by the caller.
    pub size: usize,
    /// This rank's number, from 0.
    pub own: i32,
    /// The number of ranks.
    pub count: i32,
    /// The argument that `gather` and `exchange` receive. It must stay valid as long as the plan or solver.
    pub context: *mut c_void,
    /// Called on the thread that called the library.
    pub gather: KpmeGather,
    /// Also called on the thread that called the library.
    pub exchange: KpmeExchange,
}

// SAFETY: a size, two 32-bit integers, and pointers that may be null.
unsafe impl Growable for KpmeRanks {
    const FIRST_SIZE: usize = std::mem::offset_of!(Self, exchange) + size_of::<KpmeExchange>();
}

const FAILED: Error = Error::Unsupported { reason: "the engine's gather or exchange among ranks failed" };

#[derive(Debug)]
pub(crate) struct Host {
    /// Its numbers are in range, and it has both functions.
    given: KpmeRanks,
    /// The counts and offsets of what is sent, and of what is received.
    words: Mutex<[Vec<c_int>; 4]>,
    /// How often it or a copy has gathered.
    meetings: Arc<AtomicUsize>,
}

// SAFETY: the context only goes back to the engine's functions, on the one thread that is using the plan.
unsafe impl Send for Host {}
// SAFETY: as above.
unsafe impl Sync for Host {}

impl Host {
    /// Null means that there are no other ranks.
    pub(crate) unsafe fn read(ranks: *const KpmeRanks) -> Result<Option<Self>> {
        if ranks.is_null() {
            return Ok(None);
        }
        // SAFETY: the crate's contract.
        let given = unsafe { pointers::read_growable("ranks", ranks) }?;
        Error::check_range("ranks.own", given.own.into(), 0.0, f64::from(given.count) - 1.0)?;
        if given.gather.is_none() || given.exchange.is_none() {
            return Err(Failure(KpmeStatus::KpmeBadPointer, "ranks.gather or ranks.exchange is NULL".into()));
        }
        Ok(Some(Self { given, words: Mutex::default(), meetings: Arc::default() }))
    }

    /// Makes a call that all ranks make together. If it fails before it has met the others, it tells them.
    pub(crate) fn attending(&self, call: impl FnOnce() -> Result) -> Result {
        let before = self.meetings.load(Relaxed);
        call().inspect_err(|_| {
            if self.meetings.load(Relaxed) == before {
                _ = self.withdraw();
            }
        })
    }
}

impl Clone for Host {
    fn clone(&self) -> Self {
        Self { given: self.given, words: Mutex::default(), meetings: Arc::clone(&self.meetings) }
    }
}

/// Reads the arguments of a call that all ranks make together. If they are bad, it tells the other ranks, which would otherwise hang.
pub(crate) fn arguments<T>(
    ranks: Option<&(impl Ranks + ?Sized)>,
    read: impl FnOnce() -> Result<T>,
) -> Result<T> {
    read().inspect_err(|_| _ = ranks.map(Ranks::withdraw))
}

fn words(bytes: usize) -> c_int {
    (bytes / size_of::<u32>()).try_into().expect("the library keeps within `most_bytes`")
}

fn outcome(code: Option<c_int>) -> std::result::Result<(), Error> {
    if code == Some(0) { Ok(()) } else { Err(FAILED) }
}

impl Ranks for Host {
    fn count(&self) -> usize {
        self.given.count as usize
    }

    fn own(&self) -> usize {
        self.given.own as usize
    }

    fn most_bytes(&self) -> usize {
        (c_int::MAX as usize).saturating_mul(size_of::<u32>())
    }

    fn gather(&self, own: &[u8], all: &mut [u8]) -> std::result::Result<(), Error> {
        assert_eq!(all.len(), own.len() * self.count());
        self.meetings.fetch_add(1, Relaxed);
        // SAFETY: the engine vouches for its function, and `all` has room for each rank's words.
        outcome(self.given.gather.map(|gather| unsafe {
            gather(self.given.context, own.as_ptr().cast(), all.as_mut_ptr().cast(), words(own.len()))
        }))
    }

    fn exchange(
        &self,
        sent: &[u8],
        sent_lengths: &[usize],
        received: &mut [u8],
        received_lengths: &[usize],
    ) -> std::result::Result<(), Error> {
        let has_pieces = |bytes: &[u8], lengths: &[usize]| {
            (lengths.len(), lengths.iter().sum()) == (self.count(), bytes.len())
        };
        assert!(has_pieces(sent, sent_lengths) && has_pieces(received, received_lengths));
        let mut arrays = self.words.lock().unwrap_or_else(PoisonError::into_inner);
        for ([counts, offsets], lengths) in
            arrays.as_chunks_mut().0.iter_mut().zip([sent_lengths, received_lengths])
        {
            counts.clear();
            offsets.clear();
            let mut start = 0;
            for &length in lengths {
                counts.push(words(length));
                offsets.push(words(start));
                start += length;
            }
        }
        // MPI gives small addresses a meaning, and may refuse two that are equal. An empty slice can have such an address.
        let (nothing, mut nowhere) = ([0_u8], [0_u8]);
        let sent = if sent.is_empty() { &nothing } else { sent }.as_ptr();
        let received = if received.is_empty() { &mut nowhere } else { received }.as_mut_ptr();
        let [sent_counts, sent_offsets, counts, offsets] = arrays.each_ref().map(|array| array.as_ptr());
        // SAFETY: the engine vouches for its function, and the pieces lie within the two arrays.
        outcome(self.given.exchange.map(|exchange| unsafe {
            exchange(
                self.given.context,
                sent.cast(),
                sent_counts,
                sent_offsets,
                received.cast(),
                counts,
                offsets,
            )
        }))
    }
}
