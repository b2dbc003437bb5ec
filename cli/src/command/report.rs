//! What a run found, in the output's units, for people and as JSON.

use std::fmt::{self, Display, Formatter};

use kaiser_pme::{
    Cell, ChargeTotals, ForceError, Interaction, MeasuredError, Periodicity, Settings, Split, WindowKind,
};
use serde_json::{Value, json};

use crate::options::{Assumption, Named};

pub(crate) struct Report {
    pub(crate) cell: Cell,
    pub(crate) periodicity: Periodicity,
    pub(crate) totals: ChargeTotals,
    pub(crate) machine: Machine,
    pub(crate) choice: Choice,
    pub(crate) measured_error: Option<MeasuredError>,
    pub(crate) energies: Option<Energies>,
    pub(crate) timing: Option<Timing>,
    pub(crate) alternatives: Vec<Alternative>,
}

/// The best settings for another window, or the reason why none meet the tolerance.
pub(crate) struct Alternative {
    pub(crate) window: WindowKind,
    pub(crate) best: anyhow::Result<Choice>,
}

pub(crate) struct Machine {
    pub(crate) precision: &'static str,
    pub(crate) simd: &'static str,
    pub(crate) threads: usize,
}

/// Settings, with their estimated error and time.
pub(crate) struct Choice {
    pub(crate) interaction: Interaction,
    /// Absent if the atoms are summed as plain pairs.
    pub(crate) split: Option<Split>,
    /// Absent if the modes are summed without a mesh.
    pub(crate) settings: Option<Settings>,
    pub(crate) estimated_error: Errors,
    pub(crate) assumption: Assumption,
    /// Absent if the settings were all given, or none are needed.
    pub(crate) tuning: Option<Tuning>,
}

#[derive(Clone, Copy)]
pub(crate) struct Tuning {
    pub(crate) tolerance: f64,
    pub(crate) modelled_ns_per_charge: f64,
}

/// RMS force errors.
#[derive(Clone, Copy)]
pub(crate) struct Errors {
    pub(crate) direct: f64,
    pub(crate) reciprocal: f64,
    pub(crate) total: f64,
}

pub(crate) struct Energies {
    pub(crate) total: f64,
    pub(crate) direct: f64,
    pub(crate) reciprocal: f64,
    pub(crate) self_energy: f64,
    pub(crate) background: f64,
    pub(crate) virial: [[f64; 3]; 3],
}

/// In nanoseconds per charge. They are means for the whole sum, and otherwise medians.
pub(crate) struct Timing {
    pub(crate) steps: usize,
    pub(crate) total: f64,
    pub(crate) spread: f64,
    pub(crate) solve: f64,
    pub(crate) gather: f64,
    pub(crate) direct: Option<f64>,
}

impl Report {
    pub(crate) fn json(&self) -> Value {
        let mut object = self.choice.json(&self.machine);
        object["charges"] = json!(self.totals.count());
        if self.periodicity != Periodicity::ALL {
            object["periodic"] = json!(self.periodicity.repeats());
        }
        if let Some(error) = self.measured_error {
            object["measured_error"] = Errors::from(error).json();
            object["measured_error"]["energy"] = json!(error.energy());
            object["measured_error"]["virial"] = json!(error.virial());
        }
        if let Some(Energies { total, direct, reciprocal, self_energy, background, virial }) = self.energies {
            object["energy"] = json!({
                "total": total, "direct": direct, "reciprocal": reciprocal,
                "self": self_energy, "background": background,
            });
            object["virial"] = json!(virial);
        }
        if let Some(Timing { steps, total, spread, solve, gather, direct }) = self.timing {
            object["steps"] = json!(steps);
            object["ns_per_charge"] =
                json!({ "total": total, "spread": spread, "solve": solve, "gather": gather });
            if let Some(direct) = direct {
                object["ns_per_charge"]["direct"] = json!(direct);
            }
        }
        for Alternative { window, best } in &self.alternatives {
            object["other_windows"][window.name()] = match best {
                Ok(choice) => choice.json(&self.machine),
                Err(cause) => json!({ "error": cause.to_string() }),
            };
        }
        object
    }
}

impl Choice {
    pub(crate) fn plain_pairs(interaction: Interaction) -> Self {
        let estimated_error = Errors { direct: 0.0, reciprocal: 0.0, total: 0.0 };
        Self {
            interaction,
            split: None,
            settings: None,
            estimated_error,
            assumption: Assumption::Sample,
            tuning: None,
        }
    }

    fn json(&self, machine: &Machine) -> Value {
        let (settings, split) = (self.settings, self.split);
        let mut object = json!({
            "settings": {
                "split": split.map(|split| split.kind().name()),
                "beta": split.and_then(|split| split.beta()),
                "bandwidth": split.and_then(|split| split.bandwidth()),
                "cutoff": split.map(|split| split.cutoff()),
                "mesh": settings.map(|settings| settings.mesh().size()),
                "support": settings.map(|settings| settings.support()),
                "window": settings.map(|settings| settings.window().name()),
                "shape": settings.and_then(|settings| settings.shape()),
                "prefactor": settings.map(|settings| settings.prefactor().name()),
                "derivative": settings.map(|settings| settings.derivative().name()),
                "precision": machine.precision,
                "simd": machine.simd,
                "threads": machine.threads,
            },
            "estimated_error": self.estimated_error.json(),
            "correlation": match self.assumption {
                Assumption::None => "none",
                Assumption::Water => "water",
                Assumption::Sample => "sample",
            },
            "tolerance": self.tuning.map(|tuning| tuning.tolerance),
            "modelled_ns_per_charge": self.tuning.map(|tuning| tuning.modelled_ns_per_charge),
        });
        // Scripts compare the settings of the Coulomb sum as a whole, so those keep their keys.
        if self.interaction != Interaction::Coulomb {
            object["settings"]["interaction"] = json!(self.interaction.name());
        }
        object
    }
}

impl From<MeasuredError> for Errors {
    fn from(error: MeasuredError) -> Self {
        Self { direct: error.direct(), reciprocal: error.reciprocal(), total: error.total() }
    }
}

impl From<ForceError> for Errors {
    fn from(error: ForceError) -> Self {
        Self { direct: error.direct(), reciprocal: error.reciprocal(), total: error.total() }
    }
}

impl Errors {
    fn json(self) -> Value {
        json!({ "direct": self.direct, "reciprocal": self.reciprocal, "total": self.total })
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.write_settings(f)?;
        self.write_errors(f)?;
        if let Some(energies) = &self.energies {
            write!(f, "\n{energies}")?;
        }
        if let Some(Timing { steps, total, spread, solve, gather, direct }) = self.timing {
            writeln!(
                f,
                "\nNanoseconds per charge, {} of {steps} steps",
                if direct.is_some() { "mean" } else { "median" }
            )?;
            let stages = [("spread", spread), ("solve", solve), ("gather", gather), ("total", total)];
            for (stage, time) in direct.map(|direct| ("direct", direct)).into_iter().chain(stages) {
                writeln!(f, "  {stage:<12}{time:>10.1}")?;
            }
        }
        if self.alternatives.is_empty() { Ok(()) } else { self.write_windows(f) }
    }
}

impl Report {
    fn write_settings(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let edge = |axis: usize| match self.periodicity.repeats()[axis] {
            true => Short(self.cell.lengths()[axis]).to_string(),
            false => "open".into(),
        };
        let [a, b, c] = [0, 1, 2].map(edge);
        let is_coulomb = self.choice.interaction == Interaction::Coulomb;
        let atoms = if is_coulomb { "charges" } else { "atoms with dispersion" };
        write!(f, "System    {} {atoms}, cell {a} x {b} x {c}", self.totals.count())?;
        // A smaller sum is what rounding leaves of a neutral system's.
        if is_coulomb && self.totals.net().abs() > 1e-9 * self.totals.squares().sqrt() {
            write!(f, ", net charge {}", Short(self.totals.net()))?;
        }
        if let Some(split) = self.choice.split {
            let (kind, cutoff) = (split.kind().name(), Short(split.cutoff()));
            writeln!(f, "\nSplit     {kind}, {}, cutoff {cutoff}", parameter(split))?;
        } else {
            writeln!(f, "\nSplit     none: the atoms are summed as plain pairs")?;
        }
        if let Some(settings) = &self.choice.settings {
            let (prefactor, derivative) = (settings.prefactor().name(), settings.derivative().name());
            writeln!(f, "Mesh      {}, {prefactor} prefactor, {derivative} derivative", mesh(settings))?;
            let shape = settings.shape().map(|shape| format!(", shape {}", Short(shape))).unwrap_or_default();
            writeln!(f, "Window    {}, support {}{shape}", settings.window().name(), settings.support())?;
        } else if self.choice.split.is_some() {
            writeln!(f, "Mesh      none: the modes are summed one by one")?;
        }
        let Machine { precision, simd, threads } = self.machine;
        writeln!(f, "Machine   {precision}, {simd}, {threads} thread{}", if threads == 1 { "" } else { "s" })
    }

    fn write_errors(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "\nRMS force error   direct  reciprocal       total")?;
        let assumption = match self.choice.assumption {
            Assumption::None => "for uncorrelated charges",
            Assumption::Water => "for water",
            Assumption::Sample => "for a run from these positions",
        };
        writeln!(f, "  estimated {}  {assumption}", self.choice.estimated_error)?;
        if let Some(error) = self.measured_error {
            writeln!(f, "  measured  {}", Errors::from(error))?;
        }
        if let Some(Tuning { tolerance, .. }) = self.choice.tuning {
            writeln!(f, "  tolerance {tolerance:>36.2e}")?;
        }
        let Some(error) = self.measured_error else { return Ok(()) };
        let virial = error.virial().map_or("-".into(), |virial| format!("{virial:.2e}"));
        writeln!(f, "\nError per charge  energy      virial")?;
        writeln!(f, "  measured  {:>12.2e}{virial:>12}", error.energy())
    }

    fn write_windows(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "\nThe best of each window, with its modelled time in nanoseconds per charge")?;
        writeln!(
            f,
            "  window         split              mesh            support  shape    derivative    error    time"
        )?;
        let others = self.alternatives.iter().map(|other| (other.window.name(), other.best.as_ref()));
        let chosen = self.choice.settings.map_or("none", |settings| settings.window().name());
        let is_unmeasured =
            |other| self.choice.assumption == Assumption::Sample && other != Assumption::Sample;
        for (window, choice) in [(chosen, Ok(&self.choice))].into_iter().chain(others) {
            write!(f, "  {window:<15}")?;
            match choice {
                Ok(Choice { split, settings, estimated_error, assumption, tuning, .. }) => writeln!(
                    f,
                    "{:<19}{:<16}{:>7}  {:<9}{:<10}{:>9.2e}{:>8}{}",
                    split.map_or("-".into(), parameter),
                    settings.as_ref().map_or("-".into(), mesh),
                    settings.map_or("-".into(), |settings| settings.support().to_string()),
                    settings
                        .and_then(|settings| settings.shape())
                        .map_or("-".into(), |shape| format!("{shape:.3}")),
                    settings.map_or("-", |settings| settings.derivative().name()),
                    estimated_error.total,
                    tuning.map_or("-".into(), |tuning| format!("{:.1}", tuning.modelled_ns_per_charge)),
                    if is_unmeasured(*assumption) { "  not measured" } else { "" },
                )?,
                Err(cause) => writeln!(f, "{cause}")?,
            }
        }
        Ok(())
    }
}

impl Display for Errors {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{:>12.2e}{:>12.2e}{:>12.2e}", self.direct, self.reciprocal, self.total)
    }
}

impl Display for Energies {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let terms = [
            ("direct", self.direct),
            ("reciprocal", self.reciprocal),
            ("self", self.self_energy),
            ("background", self.background),
            ("total", self.total),
        ];
        // One number of decimals throughout, so that the points line up.
        let largest = terms.iter().fold(0.0, |largest, term| term.1.abs().max(largest));
        let column = |value| format!("{:>20}", digits(value, largest, 12));
        writeln!(f, "Energy")?;
        for (name, energy) in terms {
            writeln!(f, "  {name:<10}{}", column(energy))?;
        }
        writeln!(f, "\nVirial")?;
        self.virial.iter().try_for_each(|row| writeln!(f, "{:12}{}", "", row.map(column).concat()))
    }
}

fn parameter(split: Split) -> String {
    let named = split.beta().map(|beta| ("beta", beta)).or(split.bandwidth().map(|c| ("bandwidth", c)));
    named.map(|(name, value)| format!("{name} {}", Short(value))).unwrap_or_default()
}

fn mesh(settings: &Settings) -> String {
    settings.mesh().size().map(|points| points.to_string()).join(" x ")
}

/// A value to as many decimals as give `scale` this many significant digits.
fn digits(value: f64, scale: f64, significant: usize) -> String {
    if scale == 0.0 {
        "0".into()
    } else if (1e-3..1e9).contains(&scale) {
        let decimals = significant as i32 - 1 - scale.log10().floor() as i32;
        // What rounds to zero shows no sign.
        let value = if value.abs() < 0.5 * 10_f64.powi(-decimals) { 0.0 } else { value };
        format!("{value:.*}", decimals.max(0) as usize)
    } else {
        format!("{value:.*e}", significant - 1)
    }
}

/// Five significant digits, without trailing zeros.
struct Short(f64);

impl Display for Short {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let text = digits(self.0, self.0.abs(), 5);
        let has_decimals = text.contains('.') && !text.contains('e');
        f.write_str(if has_decimals { text.trim_end_matches('0').trim_end_matches('.') } else { &text })
    }
}
