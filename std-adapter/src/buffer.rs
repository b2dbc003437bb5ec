//! Arrays that start on a cache line, and whose allocation can fail with an error.

use std::ops::{Deref, DerefMut};

use crate::Error;

const CACHE_LINE: usize = 64;

#[derive(Default)]
pub(crate) struct Buffer<T> {
    values: Vec<T>,
    start: usize,
}

impl<T: Copy + Default> Buffer<T> {
    pub(crate) fn zeros(length: usize) -> Result<Self, Error> {
        let mut values = Vec::new();
        values
            .try_reserve_exact(length.saturating_add(CACHE_LINE / size_of::<T>()))
            .map_err(|_| Error::OutOfMemory { bytes: length.saturating_mul(size_of::<T>()) })?;
        let mut buffer = Self::aligned(values);
        buffer.values.resize(buffer.start + length, T::default());
        Ok(buffer)
    }

    /// The values are then arbitrary. One that must grow a second time takes some room to spare.
    pub(crate) fn resize(&mut self, length: usize) -> Result<(), Error> {
        if length > self.values.capacity() - self.start {
            let spare = if self.values.capacity() > CACHE_LINE { length / 8 } else { 0 };
            // Free the old storage first, to keep the peak low.
            *self = Self::default();
            *self = Self::zeros(length + spare)?;
        }
        self.values.resize(self.start + length, T::default());
        Ok(())
    }

    /// The first of one or four meshes, and the other three.
    pub(crate) fn with_gradient(meshes: &mut [Self]) -> (&mut [T], Option<[&mut [T]; 3]>) {
        let (first, rest) = meshes.split_first_mut().expect("there is a mesh");
        (first, rest.first_chunk_mut().map(|rest| rest.each_mut().map(|mesh| &mut **mesh)))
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
