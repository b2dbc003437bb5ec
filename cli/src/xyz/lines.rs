//! From bytes to lines, whatever the encoding and the line ending.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::error::ReadError;

/// The longest line, so that a file without line breaks is refused before it fills the memory.
pub const MAX_LINE_BYTES: usize = 1 << 20;

/// A cursor over the lines of a text.
pub(super) struct Lines<'a> {
    source: BufReader<Box<dyn Read + 'a>>,
    text: String,
    number: usize,
    after_carriage_return: bool,
}

impl<'a> Lines<'a> {
    pub(super) fn new(mut source: impl Read + 'a) -> Result<Self, ReadError> {
        let refuse = |cause: String| ReadError { line: 1, cause };
        let mut start = Vec::new();
        source.by_ref().take(4).read_to_end(&mut start).map_err(|error| refuse(error.to_string()))?;
        // The decoder follows a byte-order mark. Without one, UTF-16 shows by the first digit's zero byte.
        let encoding = match start[..] {
            [0x1f, 0x8b, ..] | [b'B', b'Z', b'h', _] | [0xfd, b'7', b'z', b'X'] | [b'P', b'K', 3, 4] => {
                return Err(refuse("the file is compressed: unpack it first".into()));
            }
            [_, _, 0, 0] | [0, 0, _, _] => {
                return Err(refuse("the file is binary or UTF-32: save it as UTF-8 text".into()));
            }
            [_, 0, ..] => Some(UTF_16LE),
            [0, ..] => Some(UTF_16BE),
            _ => None,
        };
        let decoded =
            DecodeReaderBytesBuilder::new().encoding(encoding).build(io::Cursor::new(start).chain(source));
        let source = BufReader::new(Box::new(decoded) as Box<dyn Read>);
        Ok(Self { source, text: String::new(), number: 0, after_carriage_return: false })
    }

    /// The current line, without the space around it.
    pub(super) fn text(&self) -> &str {
        // Joined files keep their byte-order marks, and DOS ends a file with Ctrl-Z.
        self.text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\u{1a}')
    }

    /// The number of the current line, from 1.
    pub(super) fn number(&self) -> usize {
        self.number
    }

    /// An error on the current line.
    pub(super) fn error(&self, cause: impl Into<String>) -> ReadError {
        ReadError { line: self.number, cause: cause.into() }
    }

    /// Moves to the next line that is not blank, and tells whether there is one.
    pub(super) fn advance_to_text(&mut self) -> Result<bool, ReadError> {
        while self.advance()? {
            if !self.text().is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Moves to the next line, and tells whether there is one.
    pub(super) fn advance(&mut self) -> Result<bool, ReadError> {
        self.number += 1;
        let mut bytes = std::mem::take(&mut self.text).into_bytes();
        bytes.clear();
        let ended = self.read_line(&mut bytes).map_err(|error| self.error(error.to_string()))?;
        // Only comments and labels can hold a legacy code page's letters, so losing them does no harm.
        self.text = String::from_utf8(bytes)
            .unwrap_or_else(|invalid| String::from_utf8_lossy(invalid.as_bytes()).into_owned());
        Ok(ended || !self.text.is_empty())
    }

    /// Reads up to LF, CR or CRLF, and tells whether one came before the end of the file.
    fn read_line(&mut self, line: &mut Vec<u8>) -> io::Result<bool> {
        loop {
            let available = self.source.fill_buf()?;
            let Some(&first) = available.first() else { return Ok(false) };
            if std::mem::take(&mut self.after_carriage_return) && first == b'\n' {
                self.source.consume(1);
                continue;
            }
            let end = available.iter().position(|&byte| byte == b'\n' || byte == b'\r');
            let length = end.unwrap_or(available.len());
            if line.len() + length > MAX_LINE_BYTES {
                return Err(io::Error::other(format!("the line is longer than {MAX_LINE_BYTES} bytes")));
            }
            line.extend(&available[..length]);
            self.after_carriage_return = available.get(length) == Some(&b'\r');
            self.source.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                return Ok(true);
            }
        }
    }
}
