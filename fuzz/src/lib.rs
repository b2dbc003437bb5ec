//! What the fuzz targets share: values drawn from the fuzzer's bytes, and the caller's arrays.

mod arrays;
mod input;
mod physics;

pub use arrays::{Output, System, Vectors};
pub use input::Input;

/// Fails unless every value is finite.
#[track_caller]
pub fn assert_finite(what: &str, values: impl IntoIterator<Item = f64>) {
    for (index, value) in values.into_iter().enumerate() {
        assert!(value.is_finite(), "{what}: value {index} is {value}");
    }
}

/// Fails unless the two agree to `tolerance`, which NaN never does.
#[track_caller]
pub fn assert_close(what: &str, ours: &[f64], theirs: &[f64], tolerance: f64) {
    assert_eq!(ours.len(), theirs.len(), "{what}");
    for (index, (a, b)) in ours.iter().zip(theirs).enumerate() {
        assert!((a - b).abs() <= tolerance, "{what}: value {index} is {a:e}, not {b:e} ± {tolerance:e}");
    }
}

/// Prints what was drawn when `FUZZ_SHOW` is set, since an input's bytes tell a reader nothing.
#[macro_export]
macro_rules! show {
    ($($value:expr),+) => {
        if std::env::var_os("FUZZ_SHOW").is_some() {
            $(eprintln!("{} = {:?}", stringify!($value), $value);)+
        }
    };
}
