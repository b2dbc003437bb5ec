//! The command line.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, RangedU64ValueParser, TypedValueParser};
use clap::error::ErrorKind;
use clap::{Args, CommandFactory, Parser, ValueEnum};
use kaiser_pme::limits::{MAX_SUPPORT, MAX_THREADS, MIN_SUPPORT};
use kaiser_pme::{Derivative, Interaction, Prefactor, SplitKind, WindowKind};
use kaiser_pme_cli::xyz::{Periodic, parse_axes};

pub(crate) const MAX_STEPS: usize = 1_000_000;

/// Periodic Coulomb and dispersion forces by particle-mesh Ewald.
///
/// Settings that are given are obeyed. The rest are chosen to meet the tolerance at the least cost.
#[derive(Debug, Parser)]
#[command(name = "kaiser-pme", version, propagate_version = true, args_override_self = true)]
pub(crate) enum Command {
    /// Compute the energy, virial, forces and potentials
    Forces {
        #[command(flatten)]
        options: Options,
        /// Write extended XYZ with forces and potentials; - is standard output
        #[arg(long, short, value_name = "FILE", help_heading = "Output")]
        output: Option<PathBuf>,
        /// Which forces and potentials the output holds
        #[arg(long, value_enum, default_value_t, help_heading = "Output")]
        part: Part,
    },
    /// Show the settings that would be used, and the best that each other window offers
    Tune {
        #[command(flatten)]
        options: Options,
    },
    /// Time the reciprocal step or the whole sum, stage by stage
    Bench {
        #[command(flatten)]
        options: Options,
        /// How many steps to time [default: as many as take a second]
        #[arg(long, value_name = "N", value_parser = count(1, MAX_STEPS), help_heading = "Machine")]
        steps: Option<usize>,
        /// Time the whole sum, with its pairs and their search
        #[arg(long, help_heading = "Machine")]
        whole: bool,
    },
}

#[derive(Debug, Args)]
#[command(allow_negative_numbers = true)]
pub(crate) struct Options {
    /// Extended XYZ with a cell and charges; - is standard input [default: 1728 waters, in nm]
    pub(crate) file: Option<PathBuf>,
    /// What is summed; dispersion is -sqrt(c6 c6) / r^6, from a column c6
    #[arg(long, value_parser = named::<Interaction>(), default_value = "coulomb")]
    pub(crate) interaction: Interaction,
    /// The column that holds the charges [default: initial_charges, charges or charge; for dispersion c6]
    #[arg(long, value_name = "NAME", requires = "file")]
    pub(crate) charge_column: Option<String>,
    /// The axes that repeat, such as TTF for a slab or FFF for a molecule; file takes the file's pbc [default: TTT]
    #[arg(long, value_name = "TTF|file", value_parser = periodic)]
    pub(crate) periodic: Option<Periodic>,
    /// Repeat the cell this many times along each axis
    #[arg(long, value_name = "N|N1,N2,N3", value_parser = per_axis)]
    pub(crate) replicate: Option<[usize; 3]>,
    /// The factor of q q / r, such as 138.935458 for kJ/mol and nm
    #[arg(long, value_name = "K", value_parser = positive, default_value_t = 1.0)]
    pub(crate) coulomb_constant: f64,

    /// RMS total force error, in the output's units [default: 1e-4 K q² (N/V)^(2/3)]
    #[arg(long, value_name = "ERROR", value_parser = positive, help_heading = "Accuracy")]
    pub(crate) tolerance: Option<f64>,
    /// What the error estimate assumes [default: sample]
    #[arg(long, value_enum, help_heading = "Accuracy")]
    pub(crate) correlation: Option<Assumption>,
    /// Also measure the errors of forces, energy and virial against a converged Ewald sum
    #[arg(long, help_heading = "Accuracy")]
    pub(crate) check: bool,

    /// Direct-space cutoff, which may exceed half the cell; auto is the fastest for the whole sum [default: about 4.6 (V/N)^(1/3), or auto with --whole]
    #[arg(long, value_name = "LENGTH|auto", value_parser = cutoff, help_heading = "Settings")]
    pub(crate) cutoff: Option<Cutoff>,
    /// How the interaction is split [default: gaussian; with a bandwidth or --cutoff auto, prolate, or fitted for dispersion]
    #[arg(long, value_parser = named::<SplitKind>(), help_heading = "Settings")]
    split: Option<SplitKind>,
    /// The Gaussian split's β, an inverse length
    #[arg(long, value_parser = positive, help_heading = "Settings")]
    pub(crate) beta: Option<f64>,
    /// The prolate or fitted split's bandwidth c
    #[arg(long, value_name = "C", value_parser = positive, conflicts_with = "beta", help_heading = "Settings")]
    pub(crate) bandwidth: Option<f64>,
    /// Mesh points along each cell vector
    #[arg(long, value_name = "K|K1,K2,K3", value_parser = per_axis, help_heading = "Settings")]
    pub(crate) mesh: Option<[usize; 3]>,
    /// Mesh points per axis that a charge touches
    #[arg(long, value_name = "P", value_parser = count(MIN_SUPPORT, MAX_SUPPORT), help_heading = "Settings")]
    pub(crate) support: Option<usize>,
    /// The window that spreads and gathers
    #[arg(long, value_parser = named::<WindowKind>(), help_heading = "Settings")]
    pub(crate) window: Option<WindowKind>,
    /// The shape h of the Kaiser-Bessel and Bessel windows [default: the optimal one]
    #[arg(long, value_name = "H", value_parser = positive, help_heading = "Settings")]
    pub(crate) shape: Option<f64>,
    /// How the influence function undoes the window
    #[arg(long, value_parser = named::<Prefactor>(), default_value = "pppm", help_heading = "Settings")]
    pub(crate) prefactor: Prefactor,
    /// ik conserves momentum, analytic conserves energy
    #[arg(long, value_parser = named::<Derivative>(), help_heading = "Settings")]
    pub(crate) derivative: Option<Derivative>,

    /// The float of the mesh, and of the pairs with --cutoff auto or --whole
    #[arg(long, value_enum, default_value_t, help_heading = "Machine")]
    pub(crate) precision: Float,
    /// The vector instructions
    #[arg(long, value_enum, default_value_t, help_heading = "Machine")]
    pub(crate) simd: Simd,
    /// Threads in a step
    #[arg(long, value_name = "N", value_parser = count(1, MAX_THREADS), default_value_t = 1, help_heading = "Machine")]
    pub(crate) threads: usize,

    /// Print one JSON object instead of the report
    #[arg(long, help_heading = "Output")]
    pub(crate) json: bool,
    /// Write the settings as the JSON that the library's `Settings` loads
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub(crate) save_settings: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cutoff {
    Auto,
    Length(f64),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, ValueEnum)]
pub(crate) enum Part {
    #[default]
    Total,
    Reciprocal,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub(crate) enum Assumption {
    /// Uniform, uncorrelated charges
    None,
    /// TIP3P water, with lengths in nm
    Water,
    /// The positions in FILE
    Sample,
}

#[derive(Clone, Copy, Debug, Default, ValueEnum)]
pub(crate) enum Float {
    F32,
    #[default]
    F64,
}

#[derive(Clone, Copy, Debug, Default, ValueEnum)]
pub(crate) enum Simd {
    #[default]
    Auto,
    Scalar,
    Portable,
    Avx2,
    Avx512,
}

impl Command {
    /// Exits with status 2 on wrong usage.
    pub(crate) fn from_arguments() -> Self {
        let mut command = Self::parse();
        if let Self::Bench { options, whole: true, .. } = &mut command {
            options.cutoff.get_or_insert(Cutoff::Auto);
        }
        Self::exit_on(command.conflict());
        command
    }

    /// Only the solver for the whole sum follows the atoms along an open axis, so this selects it.
    /// It exits with status 2 if an option needs a cell.
    pub(crate) fn open_axes(&mut self) {
        if let Self::Bench { whole, .. } = self {
            *whole = true;
        }
        let (Self::Forces { options, .. } | Self::Tune { options } | Self::Bench { options, .. }) = self;
        options.cutoff.get_or_insert(Cutoff::Auto);
        Self::exit_on(self.conflict_with_open_axes());
    }

    fn exit_on(conflict: Option<&str>) {
        if let Some(conflict) = conflict {
            Self::command().error(ErrorKind::ArgumentConflict, conflict).exit();
        }
    }

    pub(crate) fn options(&self) -> &Options {
        let (Self::Forces { options, .. } | Self::Tune { options } | Self::Bench { options, .. }) = self;
        options
    }

    pub(crate) fn tunes_whole_sum(&self) -> bool {
        self.options().cutoff == Some(Cutoff::Auto) || matches!(self, Self::Bench { whole: true, .. })
    }

    pub(crate) fn writes_frame_to_standard_output(&self) -> bool {
        matches!(self, Self::Forces { output: Some(path), .. } if is_standard_stream(path))
    }

    fn conflict_with_open_axes(&self) -> Option<&'static str> {
        let options = self.options();
        if matches!(options.correlation, Some(Assumption::None | Assumption::Water)) {
            Some(
                "a system with an open axis is always tuned on its positions, so --correlation must be sample",
            )
        } else if options.save_settings.is_some() {
            Some(
                "--save-settings needs all axes to be periodic, since the settings suit only the solver's own cell",
            )
        } else if matches!(self, Self::Forces { part: Part::Reciprocal, .. }) {
            Some("--part reciprocal needs all axes to be periodic")
        } else {
            None
        }
    }

    /// The conflicts that depend on an option's value, which clap cannot declare.
    fn conflict(&self) -> Option<&'static str> {
        let options = self.options();
        let compact = options.split.filter(|&kind| kind != SplitKind::Gaussian);
        let is_dispersion = options.interaction == Interaction::Dispersion;
        if compact.is_some_and(|kind| kind != options.interaction.compact_split()) {
            Some("the prolate split is for the Coulomb sum, and the fitted one for --interaction dispersion")
        } else if is_dispersion && options.file.is_none() {
            Some("--interaction dispersion needs a FILE with a column c6")
        } else if is_dispersion && options.correlation == Some(Assumption::Water) {
            Some("--correlation water is the order of charges, so dispersion cannot use it")
        } else if options.beta.is_some() && compact.is_some() {
            Some("--beta belongs to the Gaussian split; the prolate or fitted split takes --bandwidth")
        } else if options.bandwidth.is_some() && options.split == Some(SplitKind::Gaussian) {
            Some(
                "--bandwidth belongs to the prolate split or the fitted one; the Gaussian split takes --beta",
            )
        } else if options.shape.is_some()
            && matches!(options.window, Some(WindowKind::BSpline | WindowKind::Fitted))
        {
            Some("only the windows kaiser-bessel and bessel take a --shape")
        } else if self.tunes_whole_sum()
            && matches!(options.correlation, Some(Assumption::None | Assumption::Water))
        {
            Some("--cutoff auto and --whole always tune on the positions, so --correlation must be sample")
        } else if options.json && self.writes_frame_to_standard_output() {
            Some("--json and --output - cannot share standard output")
        } else {
            None
        }
    }
}

impl Options {
    /// Whether all settings are given and no tolerance is, so that nothing needs tuning.
    pub(crate) fn give_all_settings(&self) -> bool {
        let has_split = self.beta.is_some() || self.bandwidth.is_some();
        let has_mesh = self.mesh.is_some() && self.support.is_some();
        has_split
            && has_mesh
            && self.window.is_some()
            && self.derivative.is_some()
            && self.tolerance.is_none()
            && self.cutoff != Some(Cutoff::Auto)
    }

    pub(crate) fn split(&self) -> SplitKind {
        let is_free = self.cutoff == Some(Cutoff::Auto) && self.beta.is_none();
        self.split.unwrap_or(if self.bandwidth.is_some() || is_free {
            self.interaction.compact_split()
        } else {
            SplitKind::Gaussian
        })
    }
}

pub(crate) fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// One of the library's enums, with the names that both the options and the reports use.
pub(crate) trait Named: Copy + PartialEq + Send + Sync + 'static {
    const NAMES: &[(&str, Self)];

    fn name(self) -> &'static str {
        Self::NAMES.iter().find(|entry| entry.1 == self).map_or("unknown", |entry| entry.0)
    }
}

impl Named for SplitKind {
    const NAMES: &[(&str, Self)] =
        &[("gaussian", Self::Gaussian), ("prolate", Self::Prolate), ("fitted", Self::Fitted)];
}

impl Named for Interaction {
    const NAMES: &[(&str, Self)] = &[("coulomb", Self::Coulomb), ("dispersion", Self::Dispersion)];
}

impl Named for WindowKind {
    const NAMES: &[(&str, Self)] = &[
        ("bspline", Self::BSpline),
        ("kaiser-bessel", Self::KaiserBessel),
        ("bessel", Self::Bessel),
        ("fitted", Self::Fitted),
    ];
}

impl Named for Prefactor {
    const NAMES: &[(&str, Self)] = &[("pppm", Self::Pppm), ("spme", Self::Spme)];
}

impl Named for Derivative {
    const NAMES: &[(&str, Self)] = &[("ik", Self::Ik), ("analytic", Self::Analytic)];
}

fn named<T: Named>() -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(T::NAMES.iter().map(|entry| entry.0)).try_map(|name| {
        T::NAMES.iter().find(|entry| entry.0 == name).map(|entry| entry.1).ok_or("unknown name")
    })
}

fn count(min: usize, max: usize) -> RangedU64ValueParser<usize> {
    (min as u64..=max as u64).into()
}

/// The bounds keep every product of a result and the Coulomb constant finite.
fn positive(text: &str) -> Result<f64, &'static str> {
    let value = text.parse().ok().filter(|value| (1e-100..=1e100).contains(value));
    value.ok_or("must be a positive number, from 1e-100 to 1e100")
}

fn cutoff(text: &str) -> Result<Cutoff, String> {
    match text {
        "auto" => Ok(Cutoff::Auto),
        _ => positive(text).map(Cutoff::Length).map_err(|rule| format!("{rule}, or auto")),
    }
}

fn periodic(text: &str) -> Result<Periodic, &'static str> {
    match text {
        "file" => Ok(Periodic::AsFile),
        _ => parse_axes(text)
            .map(Periodic::Given)
            .ok_or("must be T or F for each of three axes, as in TTF, or file"),
    }
}

fn per_axis(text: &str) -> Result<[usize; 3], &'static str> {
    let counts: Option<Vec<usize>> =
        text.split([',', 'x']).map(|count| count.trim().parse().ok().filter(|&count| count > 0)).collect();
    match counts.as_deref() {
        Some(&[all]) => Ok([all; 3]),
        Some(&[first, second, third]) => Ok([first, second, third]),
        _ => Err("must be one positive whole number, or three with commas between them"),
    }
}
