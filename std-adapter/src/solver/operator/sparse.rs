//! Sparse symmetric matrices, by rows.

use crate::allocation::{filled, push};
use crate::sharing::{MOST_TASKS, share};
use crate::{Error, Workers};

/// The least entries in one task, which take some microseconds.
const LEAST_TASK: usize = 1 << 14;
/// The sums of a row that are under way at once, to hide the latency of an addition.
const CHAINS: usize = 4;

/// Both triangles are stored. So each row is one task's own, and its sum has one order on any number of threads.
#[derive(Default)]
pub(super) struct Sparse<V> {
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<V>,
}

/// The entries of one triangle, in any order. The same place may come more than once.
pub(super) struct Triangle<V>(Vec<([u32; 2], V)>);

impl<V: Copy + Default> Triangle<V> {
    pub(super) fn new() -> Self {
        Self(Vec::new())
    }

    pub(super) fn push(&mut self, place: [usize; 2], value: V) -> Result<(), Error> {
        push(&mut self.0, (place.map(|index| index as u32), value))
    }

    /// The whole matrix. An entry and its mirror image are one number, so it is symmetric to the last bit.
    pub(super) fn mirrored(&self, rows: usize) -> Result<Sparse<V>, Error> {
        let both = |&([a, b], value): &([u32; 2], V)| {
            [([a, b], value), ([b, a], value)].into_iter().take(1 + usize::from(a != b))
        };
        let mut starts = filled(rows + 1, 0)?;
        self.0.iter().flat_map(both).for_each(|([row, _], _)| starts[row as usize] += 1);
        (1..=rows).for_each(|row| starts[row] += starts[row - 1]);
        let (mut columns, mut values) = (filled(starts[rows], 0)?, filled(starts[rows], V::default())?);
        self.0.iter().rev().flat_map(both).for_each(|([row, column], value)| {
            starts[row as usize] -= 1;
            (columns[starts[row as usize]], values[starts[row as usize]]) = (column, value);
        });
        Ok(Sparse { starts, columns, values })
    }
}

impl<V: Copy + Into<f64> + Sync> Sparse<V> {
    pub(super) fn add_row(&self, row: usize, sums: &mut [f64]) {
        for entry in self.starts[row]..self.starts[row + 1] {
            sums[self.columns[entry] as usize] += self.values[entry].into();
        }
    }

    /// Adds the product with a vector to `sums`.
    pub(super) fn add_product(&self, vector: &[f64], sums: &mut [f64], workers: &dyn Workers) {
        let tasks = (self.values.len() / LEAST_TASK).clamp(1, MOST_TASKS);
        let length = sums.len().div_ceil(tasks).max(1);
        share(workers, sums.chunks_mut(length).enumerate(), |(task, sums)| {
            for (sum, ends) in sums.iter_mut().zip(self.starts[task * length..].windows(2)) {
                let (columns, last_columns) = self.columns[ends[0]..ends[1]].as_chunks::<CHAINS>();
                let (values, last_values) = self.values[ends[0]..ends[1]].as_chunks::<CHAINS>();
                let term = |column: u32, value: V| value.into() * vector[column as usize];
                let mut chains = [0.0; CHAINS];
                for (columns, values) in columns.iter().zip(values) {
                    (0..CHAINS).for_each(|k| chains[k] += term(columns[k], values[k]));
                }
                let rest: f64 =
                    last_columns.iter().zip(last_values).map(|(&column, &value)| term(column, value)).sum();
                *sum += (chains[0] + chains[1]) + (chains[2] + chains[3]) + rest;
            }
        });
    }
}
