//! The XYZ reader: any bytes give a frame that the library accepts, or a message fit to print.

#![no_main]

use std::io::{self, Read};

use kaiser_pme::{Charges, Positions};
use kaiser_pme_cli::xyz::{self, Frame, Results};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let result = xyz::read(bytes);
    assert_eq!(result, xyz::read(Trickle(bytes)), "the size of the reads matters");
    match result {
        Ok(frame) => {
            frame.warnings.iter().for_each(|warning| check_message(warning));
            check_frame(&frame);
            check_resaved(bytes, &frame);
        }
        Err(error) => {
            assert!((1..=bytes.len() + 2).contains(&error.line), "{error}");
            check_message(&error.cause);
        }
    }
});

/// A pipe that gives one byte at a time.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = buffer.len().min(1);
        self.0.read(&mut buffer[..length])
    }
}

/// A file must not flood the terminal, or send it escape codes.
fn check_message(message: &str) {
    assert!((1..1000).contains(&message.chars().count()), "{message:?}");
    assert!(!message.contains(|c: char| c.is_control() && c != '\n'), "{message:?}");
}

/// The library accepts the frame, and what is written reads back the same.
fn check_frame(frame: &Frame) {
    let count = frame.positions.len();
    assert!(frame.charges.len() == count && [0, count].contains(&frame.species.len()));
    Positions::from(&frame.positions).check(&frame.cell).unwrap();
    Charges::from(&frame.charges).check().unwrap();
    if let Ok(replicated) = frame.replicated([2, 1, 3]) {
        assert_eq!(replicated.charges.len(), 6 * count);
    }

    let (forces, potentials) = (frame.positions.clone(), frame.charges.clone());
    let mut written = Vec::new();
    xyz::write(&mut written, frame, &Results { energy: 1.0, virial: None, forces, potentials }).unwrap();
    let again = xyz::read(&written[..]).unwrap();
    assert_eq!(
        (again.cell, &again.positions, &again.charges),
        (frame.cell, &frame.positions, &frame.charges)
    );
}

/// Other line endings and encodings of a plain file hold the same frame.
fn check_resaved(bytes: &[u8], frame: &Frame) {
    let Some(text) = str::from_utf8(bytes).ok().filter(|text| !text.contains(['\r', '\0', '\u{feff}']))
    else {
        return;
    };
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16 = |order: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(order).collect::<Vec<_>>();
    let old_mac = text.replace('\n', "\r").into_bytes();
    for variant in [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), old_mac, marked.into_bytes()] {
        assert_eq!(xyz::read(&variant[..]).as_ref(), Ok(frame));
    }
}
