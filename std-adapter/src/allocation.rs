//! Vectors whose length follows the input. If memory runs out these return an error, where `Vec` would abort.

use crate::Error;

/// Makes room for `length` values in all.
pub(crate) fn reserve<T>(values: &mut Vec<T>, length: usize) -> Result<(), Error> {
    values
        .try_reserve(length.saturating_sub(values.len()))
        .map_err(|_| Error::OutOfMemory { bytes: length.saturating_mul(size_of::<T>()) })
}

pub(crate) fn push<T>(values: &mut Vec<T>, value: T) -> Result<(), Error> {
    reserve(values, values.len().saturating_add(1)).map(|()| values.push(value))
}

pub(crate) fn resize<T: Clone>(values: &mut Vec<T>, length: usize, value: T) -> Result<(), Error> {
    reserve(values, length).map(|()| values.resize(length, value))
}

pub(crate) fn filled<T: Clone>(length: usize, value: T) -> Result<Vec<T>, Error> {
    let mut values = Vec::new();
    resize(&mut values, length, value).map(|()| values)
}

pub(crate) fn collect<T>(items: impl IntoIterator<Item = T>) -> Result<Vec<T>, Error> {
    refill(Vec::new(), items)
}

/// The items, in the memory of `values` if that is enough.
pub(crate) fn refill<T>(mut values: Vec<T>, items: impl IntoIterator<Item = T>) -> Result<Vec<T>, Error> {
    let mut items = items.into_iter();
    values.clear();
    reserve(&mut values, items.size_hint().0)?;
    items.try_for_each(|item| push(&mut values, item)).map(|()| values)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_that_no_machine_can_meet_is_an_error() {
        let (length, refusal) = (usize::MAX / 8, Err(Error::OutOfMemory { bytes: usize::MAX - 7 }));
        assert_eq!(filled(length, 0_u64), refusal);
        assert_eq!(collect(std::iter::repeat_n(0_u64, length)), refusal);
        let mut values = vec![7_u64];
        assert!(resize(&mut values, length, 0).is_err() && values == [7]);
    }
}
