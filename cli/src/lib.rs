//! The file handling of the `kaiser-pme` command, shared with its benchmarks and fuzz targets.
//!
//! It is no stable interface. The library is the crate `kaiser-pme`.

#![forbid(unsafe_code)]

#[doc(hidden)]
pub mod xyz;

/// The built-in box: 1728 TIP3P waters at 300 K, in nanometres.
#[doc(hidden)]
pub fn water() -> xyz::Frame {
    xyz::read(&include_bytes!("../water_5184.xyz")[..]).expect("the built-in box is valid")
}
