//! Arrays that start on a cache line, and whose allocation can fail with an error.

use std::ops::{Deref, DerefMut};

use crate::Error;

const CACHE_LINE: usize = 64;

#[derive(Default)]
pub(super) struct Buffer<T> {
    values: Vec<T>,
    start: usize,
}

impl<T: Copy + Default> Buffer<T> {
    pub(super) fn zeros(length: usize) -> Result<Self, Error> {
        let mut values = Vec::new();
        values
            .try_reserve_exact(length.saturating_add(CACHE_LINE / size_of::<T>()))
            .map_err(|_| Error::OutOfMemory { bytes: length.saturating_mul(size_of::<T>()) })?;
        let mut buffer = Self::aligned(values);
        buffer.values.resize(buffer.start + length, T::default());
        Ok(buffer)
    }

    /// Pads an empty vector up to its first cache line.
    fn aligned(mut values: Vec<T>) -> Self {
        let start = values.as_ptr().addr().wrapping_neg() % CACHE_LINE / size_of::<T>();
        values.resize(start, T::default());
        Self { values, start }
    }
}

impl<T: Copy + Default> Clone for Buffer<T> {
    fn clone(&self) -> Self {
        let mut buffer = Self::aligned(Vec::with_capacity(self.len() + CACHE_LINE / size_of::<T>()));
        buffer.values.extend_from_slice(self);
        buffer
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.values[self.start..]
    }
}

impl<T> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.values[self.start..]
    }
}

impl<T> AsMut<[T]> for Buffer<T> {
    fn as_mut(&mut self) -> &mut [T] {
        self
    }
}
