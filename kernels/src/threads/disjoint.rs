//! A slice that tasks divide among themselves in ways that `split_at_mut` cannot.

use core::marker::PhantomData;
use core::ops::Range;

/// An exclusive loan of a slice, from which threads take parts.
#[derive(Clone, Copy)]
pub(crate) struct Disjoint<'a, T> {
    start: *mut T,
    len: usize,
    loan: PhantomData<&'a mut [T]>,
}

// SAFETY: it hands out only `&mut [T]`, and its callers keep those apart.
unsafe impl<T: Send> Sync for Disjoint<'_, T> {}

impl<'a, T> Disjoint<'a, T> {
    pub(crate) fn new(values: &'a mut [T]) -> Self {
        Self { start: values.as_mut_ptr(), len: values.len(), loan: PhantomData }
    }

    /// A pointer to the slice, for tasks whose parts are not ranges. As with [`part`](Self::part), no two tasks may
    /// use one value at the same time.
    pub(crate) fn start(&self) -> *mut T {
        self.start
    }

    /// # Safety
    ///
    /// While the result is in use, no other part that overlaps it is.
    #[inline(always)]
    pub(crate) unsafe fn part(&self, range: Range<usize>) -> &'a mut [T] {
        assert!(range.start <= range.end && range.end <= self.len);
        // SAFETY: the range is within the slice, which is on loan, and the caller has it alone.
        unsafe { core::slice::from_raw_parts_mut(self.start.add(range.start), range.end - range.start) }
    }
}
