//! Every move across lanes, built from [`Vector::exchange`] alone.
//!
//! Write a value's place in a set of vectors in binary: the vector's bits, then the lane's. An
//! exchange between two vectors swaps one bit of each kind, so any transposition is a few rounds
//! of them. For two vectors of four lanes that hold four pairs (a, b):
//!
//! ```text
//! a0 b0 a1 b1   runs of 2   a0 b0 a2 b2   runs of 1   a0 a1 a2 a3
//! a2 b2 a3 b3   -------->   a1 b1 a3 b3   -------->   b0 b1 b2 b3
//! ```

use super::{MAX_LANES, Vector};

/// From `LANES` records of `N` fields, one after another, to one vector per field.
#[inline(always)]
pub(crate) fn unzip<V: Vector, const N: usize>(mut records: [V; N]) -> [V; N] {
    if const { N == V::LANES } {
        // A transposition is its own inverse, and that order of the rounds compiles to fewer shuffles.
        return zip(records);
    }
    swap_bit::<V, N, 8>(&mut records);
    swap_bit::<V, N, 4>(&mut records);
    swap_bit::<V, N, 2>(&mut records);
    swap_bit::<V, N, 1>(&mut records);
    let mut fields = records;
    for field in 0..N {
        fields[field] = records[holder::<V, N>(field)];
    }
    fields
}

/// The inverse of [`unzip`].
#[inline(always)]
pub(crate) fn zip<V: Vector, const N: usize>(fields: [V; N]) -> [V; N] {
    let mut records = fields;
    for field in 0..N {
        records[holder::<V, N>(field)] = fields[field];
    }
    swap_bit::<V, N, 1>(&mut records);
    swap_bit::<V, N, 2>(&mut records);
    swap_bit::<V, N, 4>(&mut records);
    swap_bit::<V, N, 8>(&mut records);
    records
}

/// The vector in which the rounds leave a field. They turn the bits of its number round, by as
/// many places as a lane has bits.
#[inline(always)]
fn holder<V: Vector, const N: usize>(field: usize) -> usize {
    let (bits, turn) = (N.ilog2(), V::LANES.ilog2() % N.ilog2());
    (field >> turn | field << (bits - turn)) % N
}

/// Swaps the lane's bit `RUN` with the vector's bit that holds the same bit of the record's number.
#[inline(always)]
fn swap_bit<V: Vector, const N: usize, const RUN: usize>(vectors: &mut [V; N]) {
    if const { RUN < V::LANES } {
        let bit = holder::<V, N>(1 << (RUN.ilog2() % N.ilog2()));
        for index in 0..N {
            if index & bit != 0 {
                [vectors[index - bit], vectors[index]] = vectors[index - bit].exchange::<RUN>(vectors[index]);
            }
        }
    }
}

/// Transposes the first `LANES` vectors, which is to unzip as many fields as there are lanes.
#[inline(always)]
pub(crate) fn transpose<V: Vector>(rows: &mut [V; MAX_LANES]) {
    #[inline(always)]
    fn first<V: Vector, const N: usize>(rows: &mut [V; MAX_LANES]) {
        if const { V::LANES == N } {
            let square: &mut [V; N] = rows.first_chunk_mut().expect("no vector has more lanes");
            *square = unzip(*square);
        }
    }

    first::<V, 2>(rows);
    first::<V, 4>(rows);
    first::<V, 8>(rows);
    first::<V, 16>(rows);
}

/// Lane `i` is the sum of the lanes of `rows[i]`. It is a transposition that adds as it goes, so
/// that each round has half the vectors of the one before.
#[inline(always)]
pub(crate) fn row_sums<V: Vector>(rows: &[V]) -> V {
    let mut sums = [rows[0]; MAX_LANES];
    sums[..V::LANES].copy_from_slice(&rows[..V::LANES]);
    add_pairs::<V, 8>(&mut sums);
    add_pairs::<V, 4>(&mut sums);
    add_pairs::<V, 2>(&mut sums);
    add_pairs::<V, 1>(&mut sums);
    sums[0]
}

#[inline(always)]
fn add_pairs<V: Vector, const RUN: usize>(rows: &mut [V; MAX_LANES]) {
    for row in 0..if RUN < V::LANES { RUN } else { 0 } {
        rows[row] = rows[row].exchange_and_add::<RUN>(rows[row + RUN]);
    }
}

/// For eight rows of eight lanes: lane `i` of vector `k` is the sum of lanes `2k` and `2k + 1` of `rows[i]`.
#[inline(always)]
pub(crate) fn pair_sums<V: Vector>(rows: &[V]) -> [V; 4] {
    let mut sums = [rows[0]; 4];
    for k in 0..4 {
        sums[k] = rows[2 * k].exchange_and_add::<1>(rows[2 * k + 1]);
    }
    let ([a, b], [c, d]) = (sums[0].exchange::<2>(sums[1]), sums[2].exchange::<2>(sums[3]));
    let ([first, third], [second, fourth]) = (a.exchange::<4>(c), b.exchange::<4>(d));
    [first, second, third, fourth]
}
