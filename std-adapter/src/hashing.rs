//! Maps whose keys are a few whole numbers, with a hash that takes a nanosecond where the default takes twenty.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hash, Hasher};

use crate::Error;

pub(crate) type Map<K, V> = HashMap<K, V, BuildHasherDefault<WordHasher>>;

/// Makes room for so many more entries.
pub(crate) fn reserve<K: Eq + Hash, V>(map: &mut Map<K, V>, more: usize) -> Result<(), Error> {
    let bytes = map.len().saturating_add(more).saturating_mul(size_of::<(K, V)>());
    map.try_reserve(more).map_err(|_| Error::OutOfMemory { bytes })
}

/// Each bit of the result depends on all bits of the word.
pub(crate) fn mixed(word: u64) -> u64 {
    // The golden ratio's bits, and those of π.
    let product = u128::from(word ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> u64::BITS) as u64
}

#[derive(Default)]
pub(crate) struct WordHasher(u64);

impl Hasher for WordHasher {
    fn write(&mut self, bytes: &[u8]) {
        let (words, rest) = bytes.as_chunks();
        words.iter().for_each(|&word| self.write_u64(u64::from_ne_bytes(word)));
        rest.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u64(&mut self, word: u64) {
        self.0 = mixed(self.0 ^ word);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
