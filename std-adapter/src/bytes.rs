//! The container in which methods and checkpoints are stored.
//!
//! It is a run of 64-bit little-endian words: a tag, a version, the content, and a checksum of all before it.

use crate::allocation::reserve;
use crate::{Cell, Error};

const WORD: usize = size_of::<u64>();
pub(crate) const DAMAGED: Error = Error::Unsupported { reason: "the stored bytes are damaged or cut short" };

/// What some bytes hold. A new layout takes a new version, and keeps a reader for each older one.
pub(crate) struct Format {
    pub(crate) tag: [u8; WORD],
    pub(crate) version: u64,
    /// The error for bytes with another tag.
    pub(crate) wrong_tag: &'static str,
}

/// Every word changes it, and so does their order. It guards against accidents only.
pub(crate) fn digest(words: impl IntoIterator<Item = u64>) -> u64 {
    // The golden ratio's bits. The factor is odd, so each step can be undone and loses nothing.
    words.into_iter().fold(1, |sum, word| (sum.rotate_left(29) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15))
}

fn words(bytes: &[u8]) -> impl Iterator<Item = u64> {
    bytes.as_chunks().0.iter().copied().map(u64::from_le_bytes)
}

/// It remembers a refusal of memory until the end, so that each write needs no check.
pub(crate) struct Writer(Result<Vec<u8>, Error>);

impl Writer {
    pub(crate) fn new(format: &Format) -> Self {
        let mut writer = Self(Ok(format.tag.to_vec()));
        writer.word(format.version);
        writer
    }

    pub(crate) fn word(&mut self, word: u64) {
        if let Ok(bytes) = &mut self.0 {
            match reserve(bytes, bytes.len() + WORD) {
                Ok(()) => bytes.extend(word.to_le_bytes()),
                Err(error) => self.0 = Err(error),
            }
        }
    }

    pub(crate) fn count(&mut self, count: usize) {
        self.word(count as u64);
    }

    pub(crate) fn flag(&mut self, flag: bool) {
        self.word(flag.into());
    }

    pub(crate) fn numbers(&mut self, numbers: &[f64]) {
        numbers.iter().for_each(|number| self.word(number.to_bits()));
    }

    pub(crate) fn cell(&mut self, cell: &Cell) {
        self.numbers(cell.vectors().as_flattened());
    }

    /// The place of a value among all that it can have.
    pub(crate) fn choice<T: PartialEq>(&mut self, all: &[T], value: T) {
        self.count(all.iter().position(|known| *known == value).expect("each value has a stored form"));
    }

    pub(crate) fn option<T>(&mut self, option: Option<T>, write: impl FnOnce(&mut Self, T)) {
        self.flag(option.is_some());
        if let Some(value) = option {
            write(self, value);
        }
    }

    pub(crate) fn list<T>(&mut self, items: impl ExactSizeIterator<Item = T>, write: impl Fn(&mut Self, T)) {
        self.count(items.len());
        items.for_each(|item| write(self, item));
    }

    pub(crate) fn finish(mut self) -> Result<Vec<u8>, Error> {
        self.word(digest(words(self.0.as_ref().map_err(|error| *error)?)));
        self.0
    }
}

pub(crate) struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    /// Checks the tag, the version and the checksum, and then has `read` take all of the content.
    pub(crate) fn open<T>(
        format: &Format,
        bytes: &'a [u8],
        read: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let rest = bytes.strip_prefix(&format.tag).ok_or(Error::Unsupported { reason: format.wrong_tag })?;
        let (rest, checksum) = rest.split_last_chunk().ok_or(DAMAGED)?;
        let mut reader = Self(rest);
        Error::check_range(
            "the version of the stored bytes",
            reader.word()? as f64,
            1.0,
            format.version as f64,
        )?;
        if digest(words(&bytes[..bytes.len() - WORD])) != u64::from_le_bytes(*checksum) {
            return Err(DAMAGED);
        }
        let value = read(&mut reader)?;
        if reader.0.is_empty() { Ok(value) } else { Err(DAMAGED) }
    }

    pub(crate) fn word(&mut self) -> Result<u64, Error> {
        let (word, rest) = self.0.split_first_chunk().ok_or(DAMAGED)?;
        self.0 = rest;
        Ok(u64::from_le_bytes(*word))
    }

    /// A whole number that is at most `most`.
    pub(crate) fn count(&mut self, most: usize) -> Result<usize, Error> {
        usize::try_from(self.word()?).ok().filter(|&count| count <= most).ok_or(DAMAGED)
    }

    pub(crate) fn flag(&mut self) -> Result<bool, Error> {
        Ok(self.count(1)? == 1)
    }

    pub(crate) fn numbers<const N: usize>(&mut self) -> Result<[f64; N], Error> {
        let mut numbers = [0.0; N];
        for number in &mut numbers {
            *number = f64::from_bits(self.word()?);
        }
        Ok(numbers)
    }

    /// Numbers that are not negative and not NaN.
    pub(crate) fn sizes<const N: usize>(&mut self) -> Result<[f64; N], Error> {
        Some(self.numbers()?).filter(|sizes| sizes.iter().all(|&size| size >= 0.0)).ok_or(DAMAGED)
    }

    pub(crate) fn cell(&mut self) -> Result<Cell, Error> {
        Cell::new([self.numbers()?, self.numbers()?, self.numbers()?])
    }

    pub(crate) fn choice<T: Copy>(&mut self, all: &[T]) -> Result<T, Error> {
        Ok(all[self.count(all.len() - 1)?])
    }

    pub(crate) fn option<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        self.flag()?.then(|| read(self)).transpose()
    }

    pub(crate) fn list<T>(
        &mut self,
        mut read: impl FnMut(&mut Self) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        // Each item takes a word at least, so a damaged length cannot ask for much memory.
        let (length, mut items) = (self.count(self.0.len() / WORD)?, Vec::new());
        reserve(&mut items, length)?;
        for _ in 0..length {
            items.push(read(self)?);
        }
        Ok(items)
    }
}
