//! Settings, and the tuner that chooses them.

use kaiser_pme::{
    Decomposition, Derivative, Interaction, Periodicity, Prefactor, Settings, Split, SplitKind, Tuned, Tuner,
    WindowKind,
};

use crate::pointers::{self, Growable, GrowableOutput};
use crate::ranks::{Host, KpmeRanks, arguments};
use crate::status::{Failure, KpmeStatus, Result, guard};
use crate::sums::read_totals;

/// `split`: erfc(beta r) / r in direct space. The default, unless a bandwidth is given.
pub const KPME_SPLIT_GAUSSIAN: i32 = 1;
/// `split`: a coarser mesh, for an engine that takes its pair function from `kpme_pair`.
pub const KPME_SPLIT_PROLATE: i32 = 2;
/// `split`: the counterpart of the prolate split for dispersion.
pub const KPME_SPLIT_FITTED: i32 = 3;
/// `interaction`: q q / r. The default.
pub const KPME_INTERACTION_COULOMB: i32 = 1;
/// `interaction`: -C6 / r^6. A plan and the tuner then take the root of each atom's C6 as its charge.
pub const KPME_INTERACTION_DISPERSION: i32 = 2;
/// `window`: the B-spline of SPME and PPPM.
pub const KPME_WINDOW_BSPLINE: i32 = 1;
/// `window`: Kaiser-Bessel.
pub const KPME_WINDOW_KAISER_BESSEL: i32 = 2;
/// `window`: Bessel.
pub const KPME_WINDOW_BESSEL: i32 = 3;
/// `window`: fitted to the other settings. The default.
pub const KPME_WINDOW_FITTED: i32 = 4;
/// `prefactor`: that of PPPM, which has the least error. The default.
pub const KPME_PREFACTOR_PPPM: i32 = 1;
/// `prefactor`: that of smooth particle-mesh Ewald.
pub const KPME_PREFACTOR_SPME: i32 = 2;
/// `derivative`: conserves momentum, with four FFTs.
pub const KPME_DERIVATIVE_IK: i32 = 1;
/// `derivative`: conserves energy, with two FFTs. The default.
pub const KPME_DERIVATIVE_ANALYTIC: i32 = 2;
/// `precision`: a mesh of floats.
pub const KPME_PRECISION_FLOAT: i32 = 1;
/// `precision`: a mesh of doubles. The default.
pub const KPME_PRECISION_DOUBLE: i32 = 2;
/// `decomposition`: every rank holds and solves the whole mesh.
pub const KPME_DECOMPOSITION_SUMMED: i32 = 1;
/// `decomposition`: each rank holds and solves a part.
pub const KPME_DECOMPOSITION_DISTRIBUTED: i32 = 2;

/// What defines a plan. A field that is zero is left to the tuner, or else takes its default.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct KpmeSettings {
    /// `sizeof(KpmeSettings)`, set by the caller.
    pub size: usize,
    /// The RMS total force error that the tuner must meet. It bounds the energy and virial too.
    /// Default: 1e-4 of the force between neighbours, which for charges is q^2 (N/V)^(2/3).
    pub tolerance: f64,
    /// The cutoff of the direct sum. The tuner's default is about 4.6 (V/N)^(1/3).
    pub cutoff: f64,
    /// The Gaussian split's parameter, an inverse length.
    pub beta: f64,
    /// The prolate or fitted split's parameter.
    pub bandwidth: f64,
    /// The shape of a Kaiser-Bessel or Bessel window. Default: the optimal one.
    pub shape: f64,
    /// The mesh points along each cell vector.
    pub mesh: [i32; 3],
    /// The mesh points per axis that a charge touches, from 3 to 12.
    pub support: i32,
    /// One of `KPME_SPLIT_*`.
    pub split: i32,
    /// One of `KPME_WINDOW_*`.
    pub window: i32,
    /// One of `KPME_PREFACTOR_*`.
    pub prefactor: i32,
    /// One of `KPME_DERIVATIVE_*`.
    pub derivative: i32,
    /// One of `KPME_PRECISION_*`. It is that of the mesh, whichever float the caller's arrays hold.
    pub precision: i32,
    /// The threads in a step. Default: 1.
    pub threads: i32,
    /// The factor of q q / r in the tolerance and in all results. Default: 1. Dispersion takes none.
    pub coulomb_constant: f64,
    /// One of `KPME_DECOMPOSITION_*`, for a plan on ranks. Default: the cheaper one.
    pub decomposition: i32,
    /// One of `KPME_INTERACTION_*`.
    pub interaction: i32,
    /// 1 for each cell vector along which the system does not repeat: one for a slab, two for a wire, and three
    /// for a molecule. A solver ignores those vectors, so they may be zero. A plan and its tuning take the cell
    /// from `kpme_padded_cell`.
    pub open_axes: [i32; 3],
    /// Leave it 0.
    pub reserved: i32,
}

// SAFETY: 64-bit fields, and an even number of 32-bit integers.
unsafe impl Growable for KpmeSettings {
    const FIRST_SIZE: usize = std::mem::offset_of!(Self, threads) + size_of::<i32>();
}

/// The codes of one field, with their meanings.
struct Codes<T: 'static>(&'static str, &'static [(i32, T)]);

const SPLITS: Codes<SplitKind> = Codes(
    "split",
    &[
        (KPME_SPLIT_GAUSSIAN, SplitKind::Gaussian),
        (KPME_SPLIT_PROLATE, SplitKind::Prolate),
        (KPME_SPLIT_FITTED, SplitKind::Fitted),
    ],
);
const INTERACTIONS: Codes<Interaction> = Codes(
    "interaction",
    &[
        (KPME_INTERACTION_COULOMB, Interaction::Coulomb),
        (KPME_INTERACTION_DISPERSION, Interaction::Dispersion),
    ],
);
const WINDOWS: Codes<WindowKind> = Codes(
    "window",
    &[
        (KPME_WINDOW_BSPLINE, WindowKind::BSpline),
        (KPME_WINDOW_KAISER_BESSEL, WindowKind::KaiserBessel),
        (KPME_WINDOW_BESSEL, WindowKind::Bessel),
        (KPME_WINDOW_FITTED, WindowKind::Fitted),
    ],
);
const PREFACTORS: Codes<Prefactor> =
    Codes("prefactor", &[(KPME_PREFACTOR_PPPM, Prefactor::Pppm), (KPME_PREFACTOR_SPME, Prefactor::Spme)]);
const DERIVATIVES: Codes<Derivative> = Codes(
    "derivative",
    &[(KPME_DERIVATIVE_IK, Derivative::Ik), (KPME_DERIVATIVE_ANALYTIC, Derivative::Analytic)],
);
const IS_FLOAT: Codes<bool> =
    Codes("precision", &[(KPME_PRECISION_FLOAT, true), (KPME_PRECISION_DOUBLE, false)]);
const DECOMPOSITIONS: Codes<Decomposition> = Codes(
    "decomposition",
    &[
        (KPME_DECOMPOSITION_SUMMED, Decomposition::Summed),
        (KPME_DECOMPOSITION_DISTRIBUTED, Decomposition::Distributed),
    ],
);

pub(crate) fn decomposition_code(decomposition: Decomposition) -> i32 {
    DECOMPOSITIONS.encode(decomposition)
}

impl<T: Copy + PartialEq> Codes<T> {
    fn decode(&self, code: i32) -> Result<Option<T>> {
        match self.1.iter().find(|entry| entry.0 == code) {
            None if code != 0 => Err(bad_value(format!(
                "{} is {code}, which is none of KPME_{}_*",
                self.0,
                self.0.to_uppercase()
            ))),
            entry => Ok(entry.map(|entry| entry.1)),
        }
    }

    fn encode(&self, meaning: T) -> i32 {
        self.1.iter().find(|entry| entry.1 == meaning).map_or(0, |entry| entry.0)
    }
}

fn bad_value(cause: String) -> Failure {
    Failure(KpmeStatus::KpmeBadValue, format!("settings.{cause}"))
}

fn given<T: Default + PartialEq>(value: T) -> Option<T> {
    (value != T::default()).then_some(value)
}

fn count(name: &str, value: i32) -> Result<usize> {
    value.try_into().map_err(|_| bad_value(format!("{name} is {value}, but must not be negative")))
}

/// Calls a builder's setter if there is a value for it.
pub(crate) fn set<B, T>(builder: B, value: Option<T>, setter: impl FnOnce(B, T) -> B) -> B {
    match value {
        Some(value) => setter(builder, value),
        None => builder,
    }
}

impl KpmeSettings {
    pub(crate) fn is_float(&self) -> Result<bool> {
        Ok(IS_FLOAT.decode(self.precision)?.unwrap_or(false))
    }

    pub(crate) fn threads(&self) -> Result<usize> {
        Ok(count("threads", self.threads)?.max(1))
    }

    pub(crate) fn coulomb_constant(&self) -> f64 {
        given(self.coulomb_constant).unwrap_or(1.0)
    }

    pub(crate) fn decomposition(&self) -> Result<Option<Decomposition>> {
        DECOMPOSITIONS.decode(self.decomposition)
    }

    pub(crate) fn interaction(&self) -> Result<Interaction> {
        Ok(INTERACTIONS.decode(self.interaction)?.unwrap_or_default())
    }

    pub(crate) fn periodicity(&self) -> Result<Periodicity> {
        if self.reserved != 0 {
            let cause = "settings.reserved is not 0, but this release has no such field";
            return Err(Failure(KpmeStatus::KpmeUnsupported, cause.into()));
        }
        match self.open_axes.iter().find(|flag| !matches!(flag, 0 | 1)) {
            Some(flag) => Err(bad_value(format!("open_axes holds {flag}, but each must be 0 or 1"))),
            None => Ok(Periodicity::new(self.open_axes.map(|flag| flag == 0))),
        }
    }

    fn mesh(&self) -> Result<[usize; 3]> {
        let [first, second, third] = self.mesh.map(|points| count("mesh", points));
        Ok([first?, second?, third?])
    }

    fn split_kind(&self) -> Result<SplitKind> {
        match (SPLITS.decode(self.split)?, given(self.beta), given(self.bandwidth)) {
            (None | Some(SplitKind::Gaussian), _, None) => Ok(SplitKind::Gaussian),
            (None, None, _) => Ok(self.interaction()?.compact_split()),
            (Some(kind), None, _) if kind != SplitKind::Gaussian => Ok(kind),
            _ => Err(bad_value(
                "beta is for the Gaussian split alone, and bandwidth for the prolate or fitted one".into(),
            )),
        }
    }

    pub(crate) fn to_settings(self) -> Result<Settings> {
        let kind = self.split_kind()?;
        let parameter = if kind == SplitKind::Gaussian { self.beta } else { self.bandwidth };
        let split = Split::new(self.interaction()?, kind, parameter, self.cutoff)?;
        let mut settings = Settings::new(split, self.mesh()?, count("support", self.support)?)?;
        settings = set(settings, WINDOWS.decode(self.window)?, Settings::with_window);
        settings = set(settings, given(self.shape), Settings::with_shape);
        settings = set(settings, PREFACTORS.decode(self.prefactor)?, Settings::with_prefactor);
        Ok(set(settings, DERIVATIVES.decode(self.derivative)?, Settings::with_derivative))
    }

    /// Gives a tuner the fields that are set.
    pub(crate) fn pin(self, mut tuner: Tuner<'_>) -> Result<Tuner<'_>> {
        // A padded cell is tuned as if it were periodic, so the axes are only checked.
        self.periodicity()?;
        let names_split = self.split != 0 || self.beta != 0.0 || self.bandwidth != 0.0;
        tuner = set(tuner, names_split.then_some(self.split_kind()?), Tuner::split_kind);
        tuner = tuner.coulomb_constant(self.coulomb_constant()).interaction(self.interaction()?);
        tuner = set(tuner, given(self.tolerance), Tuner::tolerance);
        tuner = set(tuner, given(self.cutoff), Tuner::cutoff);
        tuner = set(tuner, given(self.beta), Tuner::beta);
        tuner = set(tuner, given(self.bandwidth), Tuner::bandwidth);
        tuner = set(tuner, given(self.shape), Tuner::shape);
        tuner = set(tuner, given(self.mesh()?), Tuner::mesh);
        tuner = set(tuner, given(count("support", self.support)?), Tuner::support);
        tuner = set(tuner, WINDOWS.decode(self.window)?, Tuner::window);
        tuner = set(tuner, PREFACTORS.decode(self.prefactor)?, Tuner::prefactor);
        Ok(set(tuner, DERIVATIVES.decode(self.derivative)?, Tuner::derivative))
    }

    /// The tuner has its pins, and the precision has been checked.
    fn tuned(self, tuner: Tuner<'_>) -> Result<Self> {
        let tuned = if self.is_float()? { tuner.precision::<f32>().tune() } else { tuner.tune() }?;
        Ok(self.with(&tuned, self.is_float()?))
    }

    /// These settings, with all that the tuner chose. The tolerance is zero if it is not met.
    pub(crate) fn with(self, tuned: &Tuned, is_float: bool) -> Self {
        let met = tuned.meets_tolerance().then(|| tuned.tolerance());
        self.with_split(tuned.split(), met, is_float).with_mesh(tuned)
    }

    pub(crate) fn with_split(self, split: Split, met: Option<f64>, is_float: bool) -> Self {
        Self {
            tolerance: met.unwrap_or(0.0),
            cutoff: split.cutoff(),
            beta: split.beta().unwrap_or(0.0),
            bandwidth: split.bandwidth().unwrap_or(0.0),
            split: SPLITS.encode(split.kind()),
            interaction: INTERACTIONS.encode(split.interaction()),
            precision: IS_FLOAT.encode(is_float),
            ..self
        }
    }

    pub(crate) fn with_mesh(self, settings: &Settings) -> Self {
        Self {
            shape: settings.shape().unwrap_or(0.0),
            mesh: settings.mesh().size().map(|points| points as i32),
            support: settings.support() as i32,
            window: WINDOWS.encode(settings.window()),
            prefactor: PREFACTORS.encode(settings.prefactor()),
            derivative: DERIVATIVES.encode(settings.derivative()),
            ..self
        }
    }
}

/// Chooses the cheapest settings that meet `wishes.tolerance`. It keeps each field of `wishes` that is not zero.
///
/// With positions, the error is measured on them. If they are NULL, the charges are taken to be uniform
/// and uncorrelated. With no tolerance, it comes as close to the default one as the other fields allow.
/// `chosen` may be `wishes` itself.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_tune(
    wishes: *const KpmeSettings,
    cell: *const f64,
    count: usize,
    positions: *const f64,
    charges: *const f64,
    chosen: *mut KpmeSettings,
) -> KpmeStatus {
    // SAFETY: the crate's contract.
    unsafe { kpme_tune_on_ranks(wishes, cell, count, positions, charges, std::ptr::null(), chosen) }
}

/// `kpme_tune` on all `ranks` together, each with its own charges. All get the same settings, and no rank
/// gets all the charges. If `ranks` is NULL, this is `kpme_tune`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_tune_on_ranks(
    wishes: *const KpmeSettings,
    cell: *const f64,
    count: usize,
    positions: *const f64,
    charges: *const f64,
    ranks: *const KpmeRanks,
    chosen: *mut KpmeSettings,
) -> KpmeStatus {
    // SAFETY: the crate's contract. The wishes are a copy by the time that the choice is written.
    guard(|| unsafe {
        let host = Host::read(ranks)?;
        let (wishes, tuner, chosen) = arguments(host.as_ref(), || {
            let (wishes, chosen) =
                (pointers::read_growable("wishes", wishes)?, GrowableOutput::new("chosen", chosen)?);
            let mut tuner = Tuner::new(pointers::cell(cell)?, pointers::array("charges", charges, count)?);
            if !positions.is_null() {
                tuner = tuner.sample(pointers::array("positions", positions.cast::<[f64; 3]>(), count)?);
            }
            Ok((wishes, wishes.is_float().and(wishes.pin(tuner))?, chosen))
        })?;
        wishes.tuned(set(tuner, host, Tuner::ranks)).map(|settings| chosen.fill(settings))
    })
}

/// `kpme_tune` for charges that no one rank holds. `totals` are 3 doubles: the number of charges, their
/// sum, and the sum of their squares.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn kpme_tune_for_totals(
    wishes: *const KpmeSettings,
    cell: *const f64,
    totals: *const f64,
    chosen: *mut KpmeSettings,
) -> KpmeStatus {
    // SAFETY: as in `kpme_tune`.
    guard(|| unsafe {
        let (wishes, chosen) =
            (pointers::read_growable("wishes", wishes)?, GrowableOutput::new("chosen", chosen)?);
        let tuner = Tuner::from_totals(pointers::cell(cell)?, read_totals(totals)?);
        wishes.tuned(wishes.pin(tuner)?).map(|settings| chosen.fill(settings))
    })
}
