//! From a caller's list of pairs with parameters to sorted, distinct pairs that each have a kind.
//!
//! An engine on ranks gives such a list every few steps, so this is done with one sort.

use crate::Error;
use crate::allocation::{collect, filled, push, reserve};
use crate::hashing::{self, Map};
use crate::limits::MAX_CHARGES;

/// Pairs of one kind have the same `N` parameters.
pub(super) struct Classified<const N: usize> {
    /// Sorted, each with its lower index first.
    pub(super) pairs: Vec<[u32; 2]>,
    /// By pair. It is empty if all are of one kind, or if there are too many kinds to number. Each pair is then a kind
    /// of its own.
    pub(super) kinds: Vec<u16>,
    /// By kind.
    pub(super) rows: Vec<[f64; N]>,
    /// The greatest index, and the place of its pair in the caller's list.
    pub(super) greatest: Option<(usize, usize)>,
}

impl<const N: usize> Classified<N> {
    /// `conflicts` has what an error calls each parameter of a pair that is named again with another value.
    pub(super) fn new(
        given: impl IntoIterator<Item = Result<([usize; 2], [f64; N]), Error>>,
        conflicts: [&'static str; N],
    ) -> Result<Self, Error> {
        let (mut keys, mut greatest, mut rows, mut known) = (Vec::new(), None, Vec::new(), Map::default());
        for (place, entry) in given.into_iter().enumerate() {
            let ([a, b], row) = entry.map_err(|e| e.at(place))?;
            Error::check_count("the number of excluded pairs", place, 0, i32::MAX as usize)?;
            Error::check_count("the greater index in the excluded pair", a.max(b), 0, MAX_CHARGES - 1)
                .map_err(|e| e.at(place))?;
            greatest = greatest.max(Some((a.max(b), place)));
            hashing::reserve(&mut known, 1)?;
            // Adding zero makes −0 and 0 one value.
            let kind = *known.entry(row.map(|value| (value + 0.0).to_bits())).or_insert(rows.len());
            if kind == rows.len() {
                push(&mut rows, row)?;
            }
            if a != b {
                let key = [a.min(b), a.max(b), place, kind]
                    .into_iter()
                    .fold(0, |key, part| key << 32 | part as u128);
                push(&mut keys, key)?;
            }
        }
        keys.sort_unstable();

        let (kind_of, is_same_pair) =
            (|key: u128| key as u32 as usize, |a: &u128, b: &u128| a >> 64 == b >> 64);
        for pair in keys.windows(2).filter(|two| is_same_pair(&two[0], &two[1])) {
            let [before, now] = [pair[0], pair[1]].map(|key| &rows[kind_of(key)]);
            for k in 0..N {
                Error::check_range(conflicts[k], now[k], before[k], before[k])
                    .map_err(|e| e.at((pair[1] >> 32) as u32 as usize))?;
            }
        }
        keys.dedup_by(|a, b| is_same_pair(a, b));
        let pairs = collect(keys.iter().map(|key| [(key >> 96) as u32, (key >> 64) as u32]))?;
        let (kinds, rows) = renumbered(keys.iter().map(|&key| kind_of(key)), &rows)?;
        Ok(Self { pairs, kinds, rows, greatest })
    }
}

/// Numbers the kinds in the order of their first pairs, so that equal lists are held alike.
fn renumbered<const N: usize>(
    old: impl ExactSizeIterator<Item = usize> + Clone,
    rows: &[[f64; N]],
) -> Result<(Vec<u16>, Vec<[f64; N]>), Error> {
    let (mut numbers, mut used, mut kinds) = (filled(rows.len(), None)?, Vec::new(), Vec::new());
    reserve(&mut kinds, old.len())?;
    for kind in old.clone() {
        let number = *numbers[kind].get_or_insert(used.len());
        if number == used.len() {
            push(&mut used, kind)?;
        }
        match u16::try_from(number) {
            Ok(number) => kinds.push(number),
            Err(_) => return Ok((Vec::new(), collect(old.map(|kind| rows[kind]))?)),
        }
    }
    Ok((if used.len() > 1 { kinds } else { Vec::new() }, collect(used.into_iter().map(|kind| rows[kind]))?))
}
