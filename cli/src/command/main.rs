//! The `kaiser-pme` command: a thin shell over the library.

#![forbid(unsafe_code)]

mod bench;
mod engine;
mod forces;
mod job;
mod options;
mod progress;
mod report;
mod solver;
mod tune;

use std::any::type_name;
use std::fs;
use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Context, Result};
use kaiser_pme::{Periodicity, Precision};

use crate::engine::Engine;
use crate::job::Job;
use crate::options::{Assumption, Command, Float};
use crate::progress::complain;
use crate::report::{Machine, Report};

fn main() -> ExitCode {
    match run(Command::from_arguments()) {
        Ok(()) => ExitCode::SUCCESS,
        // A reader such as `head` has seen all that it wants.
        Err(error) if error.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe) => {
            ExitCode::SUCCESS
        }
        Err(error) => {
            complain("error", format_args!("{error:#}"));
            ExitCode::FAILURE
        }
    }
}

fn run(mut command: Command) -> Result<()> {
    let frame = job::load(command.options())?;
    if frame.periodicity != Periodicity::ALL {
        command.open_axes();
    }
    let job = Job::new(command.options(), frame)?;
    let report = match job.options.precision {
        Float::F32 => run_in::<f32>(&command, &job)?,
        Float::F64 => run_in::<f64>(&command, &job)?,
    };
    if command.writes_frame_to_standard_output() {
        return Ok(());
    }
    let mut output = io::stdout().lock();
    let written =
        if job.options.json { writeln!(output, "{:#}", report.json()) } else { write!(output, "{report}") };
    written.and_then(|()| output.flush()).context("cannot write the report")
}

fn run_in<T: Precision>(command: &Command, job: &Job) -> Result<Report> {
    // Measuring a sample costs a direct sum, which a benchmark of given settings does not need.
    let usual = if matches!(command, Command::Bench { .. }) { Assumption::None } else { Assumption::Sample };
    // Without a charge, there is no whole sum to tune.
    let is_whole = job.is_open()
        || command.tunes_whole_sum()
            && (job.totals.charged() > 0 || matches!(command, Command::Bench { .. }));
    let (mut engine, choice) = if is_whole { Engine::<T>::whole(job) } else { Engine::plan(job, usual) }?;
    if let Some(path) = &job.options.save_settings {
        let text = serde_json::to_string_pretty(&choice.settings)? + "\n";
        fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))?;
    }
    let mut report = Report {
        cell: job.frame.cell,
        periodicity: job.frame.periodicity,
        totals: job.totals,
        machine: Machine {
            precision: type_name::<T>(),
            simd: job.backend.name(),
            threads: job.options.threads,
        },
        choice,
        measured_error: job.options.check.then(|| engine.measure(job)).transpose()?,
        energies: None,
        timing: None,
        alternatives: Vec::new(),
    };
    match command {
        Command::Forces { output, part, .. } => {
            report.energies = Some(forces::run(job, &mut engine, output.as_deref(), *part)?);
        }
        Command::Tune { .. } => {
            report.alternatives = tune::other_windows::<T>(job, &report.choice, is_whole);
        }
        Command::Bench { steps, whole, .. } => {
            report.timing = Some(bench::run(job, &mut engine, *steps, *whole)?)
        }
    }
    Ok(report)
}
