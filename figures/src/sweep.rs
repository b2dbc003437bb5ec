//! Going through the values of a parameter.

use indicatif::{ProgressBar, ProgressFinish, ProgressIterator, ProgressStyle};

/// The items, behind a progress bar if standard error is a terminal.
pub(crate) fn progress<T>(task: &str, items: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
    let items: Vec<_> = items.into_iter().collect();
    let style = ProgressStyle::with_template("{msg:28} {wide_bar} {eta}").expect("the template is valid");
    let bar = ProgressBar::new(items.len() as u64).with_style(style).with_message(task.to_owned());
    items.into_iter().progress_with(bar.with_finish(ProgressFinish::AndClear))
}

/// Evenly spaced values, both ends included.
pub(crate) fn steps(first: f64, last: f64, step: f64) -> impl Iterator<Item = f64> + Clone {
    (0..=((last - first) / step).round() as u32).map(move |k| first + step * f64::from(k))
}
