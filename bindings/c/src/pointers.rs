//! From the caller's pointers to references. All that can be checked of a pointer is checked here.
//!
//! Each function is safe to call under the crate's contract.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::{ptr, slice};

use kaiser_pme::limits::MAX_CHARGES;
use kaiser_pme::{Cell, Periodicity};

use crate::status::KpmeStatus::{KpmeBadPointer, KpmeBadSize, KpmeUnsupported};
use crate::status::{Failure, Result, guard};

/// No struct will grow to this, so a larger size was never set.
const MAX_STRUCT_BYTES: usize = 4096;

fn check<T>(name: &str, pointer: *const T, count: usize) -> Result {
    let most = MAX_CHARGES.min(isize::MAX as usize / size_of::<T>());
    if count > most {
        Err(Failure(KpmeBadSize, format!("the count of {name} is {count}, above the limit of {most}")))
    } else if pointer.is_null() {
        Err(Failure(KpmeBadPointer, format!("{name} is NULL")))
    } else if !pointer.is_aligned() {
        Err(Failure(KpmeBadPointer, format!("{name} is not aligned to {} bytes", align_of::<T>())))
    } else {
        Ok(())
    }
}

pub(crate) unsafe fn array<'a, T>(name: &str, pointer: *const T, count: usize) -> Result<&'a [T]> {
    if count == 0 {
        return Ok(&[]);
    }
    check(name, pointer, count)?;
    // SAFETY: it is aligned and not null, and the caller vouches for `count` values.
    Ok(unsafe { slice::from_raw_parts(pointer, count) })
}

/// An array that the caller may leave out by passing null.
pub(crate) unsafe fn array_or_empty<'a, T>(name: &str, pointer: *const T, count: usize) -> Result<&'a [T]> {
    // SAFETY: as in `array`.
    unsafe { array(name, pointer, if pointer.is_null() { 0 } else { count }) }
}

pub(crate) unsafe fn array_mut<'a, T>(name: &str, pointer: *mut T, count: usize) -> Result<&'a mut [T]> {
    if count == 0 {
        return Ok(&mut []);
    }
    check(name, pointer, count)?;
    // SAFETY: as in `array`, and the caller vouches that nothing else uses the values.
    Ok(unsafe { slice::from_raw_parts_mut(pointer, count) })
}

/// An array whose absence, as null, means something else than a count of 0.
pub(crate) unsafe fn optional_array<'a, T>(
    name: &str,
    pointer: *const T,
    count: usize,
) -> Result<Option<&'a [T]>> {
    // SAFETY: as in `array`.
    (!pointer.is_null()).then(|| unsafe { array(name, pointer, count) }).transpose()
}

/// Null means that the caller does not want these results.
pub(crate) unsafe fn optional_array_mut<'a, T>(
    name: &str,
    pointer: *mut T,
    count: usize,
) -> Result<Option<&'a mut [T]>> {
    // SAFETY: as in `array_mut`.
    (!pointer.is_null()).then(|| unsafe { array_mut(name, pointer, count) }).transpose()
}

pub(crate) unsafe fn value<'a, T>(name: &str, pointer: *const T) -> Result<&'a T> {
    // SAFETY: a value is an array of one.
    Ok(&unsafe { array(name, pointer, 1) }?[0])
}

pub(crate) unsafe fn value_mut<'a, T>(name: &str, pointer: *mut T) -> Result<&'a mut T> {
    // SAFETY: a value is an array of one.
    Ok(&mut unsafe { array_mut(name, pointer, 1) }?[0])
}

/// A place for a result. It may be uninitialised, so it is never read.
pub(crate) unsafe fn output<'a, T>(name: &str, pointer: *mut T) -> Result<&'a mut MaybeUninit<T>> {
    // SAFETY: `MaybeUninit<T>` has the layout of `T`.
    unsafe { value_mut(name, pointer.cast()) }
}

/// Stored bytes. Unlike an array, they may outnumber the largest count of charges.
pub(crate) unsafe fn bytes<'a>(pointer: *const c_void, size: usize) -> Result<&'a [u8]> {
    check("bytes", pointer.cast::<u8>(), 1)?;
    if isize::try_from(size).is_err() {
        return Err(Failure(KpmeBadSize, format!("the size is {size}, which no buffer can have")));
    }
    // SAFETY: it is not null, and the caller vouches for `size` bytes.
    Ok(unsafe { slice::from_raw_parts(pointer.cast(), size) })
}

/// Hands `stored` to a caller whose buffer holds `capacity` bytes. A null buffer asks for the size alone.
pub(crate) unsafe fn write_bytes(
    stored: &[u8],
    capacity: usize,
    bytes: *mut c_void,
    size: &mut MaybeUninit<usize>,
) -> Result {
    if !bytes.is_null() {
        if capacity < stored.len() {
            return Err(Failure(
                KpmeBadSize,
                format!("the capacity is {capacity} bytes, but {} are needed", stored.len()),
            ));
        }
        // SAFETY: the caller vouches for `capacity` bytes, which nothing else uses. Bytes need no alignment.
        unsafe { ptr::copy_nonoverlapping(stored.as_ptr(), bytes.cast(), stored.len()) };
    }
    size.write(stored.len());
    Ok(())
}

/// Drops what a handle stands for, if it is not null.
pub(crate) unsafe fn free<T>(handle: *mut T) {
    if !handle.is_null() {
        guard(|| {
            // SAFETY: handles come from `Box::into_raw`, and are freed once.
            drop(unsafe { Box::from_raw(handle) });
            Ok(())
        });
    }
}

pub(crate) unsafe fn cell(vectors: *const f64) -> Result<Cell> {
    // SAFETY: a cell is 9 doubles.
    Ok(Cell::new(*unsafe { value("cell", vectors.cast()) }?)?)
}

/// A solver's cell, whose open vectors may be anything.
pub(crate) unsafe fn solver_cell(vectors: *const f64, periodicity: Periodicity) -> Result<Cell> {
    // SAFETY: a cell is 9 doubles.
    Ok(periodicity.cell(*unsafe { value("cell", vectors.cast()) }?)?)
}

/// The three arrays that every sum over charges takes.
pub(crate) unsafe fn system<'a, S>(
    count: usize,
    positions: *const S,
    charges: *const S,
    forces: *mut S,
) -> Result<System<'a, S>> {
    // SAFETY: positions and forces are `count` triples, and charges `count` values.
    unsafe {
        let (positions, charges) = sample(count, positions, charges)?;
        Ok(System { positions, charges, forces: array_mut("forces", forces.cast(), count)? })
    }
}

pub(crate) unsafe fn sample<'a, S>(
    count: usize,
    positions: *const S,
    charges: *const S,
) -> Result<(&'a [[S; 3]], &'a [S])> {
    // SAFETY: as above.
    unsafe { Ok((array("positions", positions.cast(), count)?, array("charges", charges, count)?)) }
}

pub(crate) struct System<'a, S> {
    pub(crate) positions: &'a [[S; 3]],
    pub(crate) charges: &'a [S],
    pub(crate) forces: &'a mut [[S; 3]],
}

/// A struct that later releases may add fields to, at its end, with zero for their defaults.
///
/// # Safety
///
/// It starts with its size as a `usize`, has no padding at its end, and any bytes are a valid value.
pub(crate) unsafe trait Growable {
    /// Its size in the first release.
    const FIRST_SIZE: usize;
}

/// The size that the caller was compiled with.
unsafe fn declared_size<T: Growable>(name: &str, pointer: *const T) -> Result<usize> {
    // SAFETY: every release of the struct starts with its size.
    let size = *unsafe { value(name, pointer.cast::<usize>()) }?;
    if (T::FIRST_SIZE..=MAX_STRUCT_BYTES).contains(&size) {
        Ok(size)
    } else {
        Err(Failure(KpmeBadSize, format!("{name}.size is {size}, but must be set to the struct's sizeof")))
    }
}

/// Copies the caller's struct. Fields that an older caller lacks become zero. Fields that only a newer caller
/// has must be zero.
pub(crate) unsafe fn read_growable<T: Growable + Default>(name: &str, pointer: *const T) -> Result<T> {
    // SAFETY: the caller's struct has the size that it declares.
    let bytes = unsafe { array(name, pointer.cast::<u8>(), declared_size(name, pointer)?) }?;
    let (known, newer) = bytes.split_at(bytes.len().min(size_of::<T>()));
    if newer.iter().any(|&byte| byte != 0) {
        return Err(Failure(KpmeUnsupported, format!("{name} sets a field that this release does not have")));
    }
    let mut copy = T::default();
    // SAFETY: `known` is no longer than `T`, for which any bytes are valid.
    unsafe { ptr::copy_nonoverlapping(known.as_ptr(), (&raw mut copy).cast(), known.len()) };
    Ok(copy)
}

/// A struct of the caller's to fill in. It is checked before the work, so that filling cannot fail.
pub(crate) struct GrowableOutput<T> {
    pointer: *mut T,
    size: usize,
}

impl<T: Growable> GrowableOutput<T> {
    /// The struct must stay valid until it is filled.
    pub(crate) unsafe fn new(name: &str, pointer: *mut T) -> Result<Self> {
        // SAFETY: the crate's contract.
        Ok(Self { pointer, size: unsafe { declared_size(name, pointer) }? })
    }

    /// Null means that the caller does not want it.
    pub(crate) unsafe fn optional(name: &str, pointer: *mut T) -> Result<Option<Self>> {
        // SAFETY: the crate's contract.
        (!pointer.is_null()).then(|| unsafe { Self::new(name, pointer) }).transpose()
    }

    /// Writes the fields that both sides know, but for the size.
    pub(crate) fn fill(self, value: T) {
        let fields = size_of::<usize>()..self.size.min(size_of::<T>());
        // SAFETY: the range lies within both structs, and ours is a local.
        unsafe {
            let source = (&raw const value).cast::<u8>().add(fields.start);
            ptr::copy_nonoverlapping(source, self.pointer.cast::<u8>().add(fields.start), fields.len());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A struct that has grown by one field since its first release.
    #[repr(C)]
    #[derive(Debug, Default, PartialEq)]
    struct Grown([usize; 3]);

    // SAFETY: it is three `usize`.
    unsafe impl Growable for Grown {
        const FIRST_SIZE: usize = 2 * WORD;
    }

    const WORD: usize = size_of::<usize>();

    #[test]
    fn an_older_caller_is_neither_read_nor_written_past_its_size() {
        let mut memory = [2 * WORD, 5, 77];
        let pointer = memory.as_mut_ptr().cast::<Grown>();
        // SAFETY: the array outlives both calls, and is longer than the size that it declares.
        unsafe {
            assert_eq!(read_growable("older", pointer).ok(), Some(Grown([2 * WORD, 5, 0])));
            GrowableOutput::new("older", pointer).ok().unwrap().fill(Grown([0, 6, 7]));
        }
        assert_eq!(memory, [2 * WORD, 6, 77]);
    }
}
