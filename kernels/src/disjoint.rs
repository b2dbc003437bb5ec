//! Two ways for threads to write to interleaved parts of one slice, which `split_at_mut` cannot give.

use core::marker::PhantomData;

/// A slice whose elements are each written by one thread.
#[derive(Clone, Copy)]
pub(crate) struct Slots<'a, T> {
    start: *mut T,
    len: usize,
    borrow: PhantomData<&'a ()>,
}

// SAFETY: the only access is `write`, whose callers keep to distinct elements.
unsafe impl<T: Send> Sync for Slots<'_, T> {}

impl<'a, T: Copy> Slots<'a, T> {
    pub(crate) fn new(values: &'a mut [T]) -> Self {
        Self { start: values.as_mut_ptr(), len: values.len(), borrow: PhantomData }
    }

    /// # Safety
    ///
    /// No other thread writes to `index`.
    #[inline(always)]
    pub(crate) unsafe fn write(self, index: usize, value: T) {
        assert!(index < self.len);
        // SAFETY: the index is within the slice, which is borrowed, and the caller has it alone.
        unsafe { self.start.add(index).write(value) }
    }
}

/// Some adjacent columns of a row-major matrix, borrowed exclusively.
pub(crate) struct Columns<'a, T> {
    start: *mut T,
    rows: usize,
    stride: usize,
    width: usize,
    borrow: PhantomData<&'a mut T>,
}

// SAFETY: it stands for a set of `&mut [T]`.
unsafe impl<T: Send> Send for Columns<'_, T> {}

impl<'a, T> Columns<'a, T> {
    /// Cuts a matrix with rows of `stride` values into groups of `width` columns, and a remainder.
    pub(crate) fn groups(matrix: &'a mut [T], stride: usize, width: usize) -> impl Iterator<Item = Self> {
        let whole = Self {
            start: matrix.as_mut_ptr(),
            rows: matrix.len() / stride,
            stride,
            width: stride,
            borrow: PhantomData,
        };
        (0..stride).step_by(width).map(move |first| whole.part(first, width))
    }

    /// Private, because parts of one whole must not overlap.
    fn part(&self, first: usize, width: usize) -> Self {
        Self { start: self.start.wrapping_add(first), width: width.min(self.width - first), ..*self }
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }

    #[inline(always)]
    pub(crate) fn row(&mut self, row: usize) -> &mut [T] {
        assert!(row < self.rows);
        // SAFETY: these columns of this row lie in the borrowed matrix, and in no other group.
        unsafe { core::slice::from_raw_parts_mut(self.start.add(row * self.stride), self.width) }
    }
}
