//! What goes to standard error: progress, warnings and errors.

use std::fmt::Display;
use std::io::{self, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const TICKS: u64 = 1000;

/// Unlike `eprintln!`, it does not panic if standard error is closed.
pub(crate) fn complain(severity: &str, message: impl Display) {
    let _ = writeln!(io::stderr(), "{severity}: {message}");
}

/// It shows only on a terminal, and vanishes when dropped.
pub(crate) struct Progress(ProgressBar);

impl Progress {
    /// For work that tells how far it has come. It draws only when told, so it disturbs no timing.
    pub(crate) fn bar(task: &'static str) -> Self {
        Self::new(task, "{msg} {bar:40} {percent:>3}% {elapsed}")
    }

    /// For one long call.
    pub(crate) fn spinner(task: &'static str) -> Self {
        let progress = Self::new(task, "{msg} {spinner} {elapsed}");
        if !progress.0.is_hidden() {
            progress.0.enable_steady_tick(Duration::from_millis(100));
        }
        progress
    }

    fn new(task: &'static str, template: &str) -> Self {
        let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(
            ProgressBar::new(TICKS)
                .with_style(style)
                .with_message(task)
                .with_finish(ProgressFinish::AndClear),
        )
    }

    pub(crate) fn set(&self, fraction: f64) {
        self.0.set_position((fraction * TICKS as f64) as u64);
    }
}
