//! Status codes, their messages, and the guard that every call runs behind.

use std::cell::Cell;
use std::ffi::c_char;
use std::panic::{AssertUnwindSafe, catch_unwind};

use kaiser_pme::Error;

/// The outcome of a call. A later release may add codes.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KpmeStatus {
    /// The call succeeded.
    KpmeOk = 0,
    /// A pointer is NULL or misaligned.
    KpmeBadPointer = 1,
    /// A count or a struct's size is wrong.
    KpmeBadSize = 2,
    /// A value is not finite, is out of its range, or does not fit the others.
    KpmeBadValue = 3,
    /// No settings meet the tolerance.
    KpmeUnreachable = 4,
    /// A stage of a step was called before the one that it builds on.
    KpmeOutOfOrder = 5,
    /// This release or this processor cannot do what was asked.
    KpmeUnsupported = 6,
    /// The allocator refused.
    KpmeOutOfMemory = 7,
    /// The library has a fault. Free the plan, and please report the message.
    KpmeInternalError = 8,
    /// The call failed on another rank of the plan, whose own message says why.
    KpmeOtherRank = 9,
    /// An equilibration has ended short of its tolerance.
    KpmeNotConverged = 10,
}

pub(crate) struct Failure(pub(crate) KpmeStatus, pub(crate) String);

pub(crate) type Result<T = ()> = std::result::Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::Length { .. } => KpmeStatus::KpmeBadSize,
            Error::Unreachable { best, .. } => {
                REACHABLE.set(best);
                KpmeStatus::KpmeUnreachable
            }
            Error::OtherRank { .. } => KpmeStatus::KpmeOtherRank,
            Error::OutOfOrder { .. } => KpmeStatus::KpmeOutOfOrder,
            Error::Unsupported { .. } => KpmeStatus::KpmeUnsupported,
            Error::OutOfMemory { .. } => KpmeStatus::KpmeOutOfMemory,
            Error::NotConverged { .. } => KpmeStatus::KpmeNotConverged,
            _ => KpmeStatus::KpmeBadValue,
        };
        Self(status, error.to_string())
    }
}

const MESSAGE_BYTES: usize = 512;

thread_local! {
    // A fixed array needs no destructor, and a pointer to it stays valid as long as its thread.
    static MESSAGE: Cell<[u8; MESSAGE_BYTES]> = const { Cell::new([0; MESSAGE_BYTES]) };
    static REACHABLE: Cell<f64> = const { Cell::new(0.0) };
}

/// Runs a call, and turns its failure or its panic into a status and a message.
pub(crate) fn guard(call: impl FnOnce() -> Result) -> KpmeStatus {
    let outcome = catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|panic| {
        let cause = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        Err(Failure(KpmeStatus::KpmeInternalError, format!("internal error: {}", cause.unwrap_or("a panic"))))
    });
    let Err(Failure(status, message)) = outcome else { return KpmeStatus::KpmeOk };
    let mut bytes = [0; MESSAGE_BYTES];
    bytes[..MESSAGE_BYTES - 1].iter_mut().zip(message.bytes()).for_each(|(slot, byte)| *slot = byte);
    MESSAGE.set(bytes);
    status
}

/// Why the last call that failed on this thread did so. Never NULL. The next failure overwrites it.
#[unsafe(no_mangle)]
pub extern "C" fn kpme_last_error() -> *const c_char {
    MESSAGE.with(|message| message.as_ptr().cast_const().cast())
}

/// After `KPME_UNREACHABLE` on this thread: the least tolerance that the same call can meet.
#[unsafe(no_mangle)]
pub extern "C" fn kpme_reachable_tolerance() -> f64 {
    REACHABLE.get()
}

/// The version of the library, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn kpme_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

#[cfg(test)]
mod tests {
    use std::ffi::CStr;

    use super::*;

    fn last_error() -> String {
        CStr::from_bytes_until_nul(&MESSAGE.get()).unwrap().to_string_lossy().into_owned()
    }

    #[test]
    fn a_panic_becomes_a_status() {
        assert_eq!(guard(|| panic!("plain")), KpmeStatus::KpmeInternalError);
        assert_eq!(last_error(), "internal error: plain");
        assert_eq!(guard(|| panic!("{}", "long ".repeat(200))), KpmeStatus::KpmeInternalError);
        assert_eq!(last_error().len(), MESSAGE_BYTES - 1);
    }

    #[test]
    fn each_thread_has_its_own_message() {
        guard(|| Err(Error::Unsupported { reason: "here" }.into()));
        assert_eq!(std::thread::spawn(last_error).join().unwrap(), "");
        assert_eq!(last_error(), "here");
    }
}
