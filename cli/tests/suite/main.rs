//! Tests of the command and its file handling, as one target so that they link once.

#[cfg(feature = "command")]
mod command;
mod xyz;
