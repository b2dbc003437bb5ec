//! How a solver sums, as a value that can be stored and handed to another.

use kaiser_pme_core::Tail;

use crate::bytes::{DAMAGED, Format, Reader, Writer};
use crate::estimate::ForceError;
use crate::growth::Conditions;
use crate::limits::{MAX_CHARGES, MAX_MESH_LINE, MAX_SUPPORT, MAX_TYPES};
use crate::{
    Cell, Derivative, Error, Interaction, Modifier, Periodicity, Prefactor, Settings, Split, SplitKind,
    Truncation, WindowKind,
};

const FORMAT: Format =
    Format { tag: *b"KPME-MET", version: 1, wrong_tag: "the bytes are not a stored method" };

// A value is stored as its place in one of these lists, so new values go at the end.
const INTERACTIONS: [Interaction; 2] = [Interaction::Coulomb, Interaction::Dispersion];
/// A kind of split, and whether it has a Lennard-Jones tail.
const SPLITS: [(SplitKind, bool); 4] = [
    (SplitKind::Gaussian, false),
    (SplitKind::Prolate, false),
    (SplitKind::Fitted, false),
    (SplitKind::Fitted, true),
];
const MODIFIERS: [Modifier; 6] = [
    Modifier::None,
    Modifier::Shift,
    Modifier::Switch,
    Modifier::ForceSwitch,
    Modifier::CharmmSwitch,
    Modifier::CharmmForceSwitch,
];
const WINDOWS: [WindowKind; 4] =
    [WindowKind::BSpline, WindowKind::KaiserBessel, WindowKind::Bessel, WindowKind::Fitted];
const PREFACTORS: [Prefactor; 2] = [Prefactor::Pppm, Prefactor::Spme];
const DERIVATIVES: [Derivative; 2] = [Derivative::Ik, Derivative::Analytic];

/// How a [`Coulomb`](crate::Coulomb) or a [`Dispersion`](crate::Dispersion) sums, and what is known of the error and the cost.
///
/// Solvers that are frozen with equal methods compute the same function of the frame.
///
/// ```
/// # use kaiser_pme::{Cell, Coulomb, Method};
/// let (cell, positions, charges) = (Cell::cubic(2.0)?, [[0.0; 3], [0.9; 3]], [1.0, -1.0]);
/// let mut first = Coulomb::<f64>::new(cell, 1e-6)?;
/// let energy = first.compute(&positions, &charges, &mut [[0.0; 3]; 2])?.energy();
/// let bytes = first.method().unwrap().to_bytes();
///
/// let mut second = Coulomb::<f64>::new(cell, 1e-6)?;
/// second.set_method(&Method::from_bytes(&bytes)?)?;
/// second.freeze();
/// assert_eq!(second.compute(&positions, &charges, &mut [[0.0; 3]; 2])?.energy(), energy);
/// assert_eq!(second.tunings(), 0);
/// # Ok::<(), kaiser_pme::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Method {
    pub(crate) split: Split,
    pub(crate) settings: Option<Settings>,
    /// Whether it was chosen for a mesh in `f32`.
    pub(crate) single: bool,
    /// Whether the mesh follows the caller's cell vectors, and not the most compact ones.
    pub(crate) keeps_basis: bool,
    /// Whether the direct part of the run error is a bound that holds for any positions.
    pub(crate) is_bounded: bool,
    /// The most channels of a Lennard-Jones tail. It is 0 for any other split.
    pub(crate) channels: usize,
    /// That of the pair function's polynomial.
    pub(crate) accuracy: f64,
    pub(crate) tolerance: f64,
    pub(crate) run_error: ForceError,
    /// The error that the charges would have at random positions.
    pub(crate) estimate: f64,
    pub(crate) cost: f64,
    /// The part of the cost that the pairs take.
    pub(crate) pair_cost: f64,
    pub(crate) design: Design,
}

/// The frame that a method was chosen for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Design {
    /// In the basis of the mesh, whose windows are fitted to it.
    pub(crate) cell: Cell,
    pub(crate) periodicity: Periodicity,
    /// The share of the cell that was not room along open axes.
    pub(crate) filling: f64,
    /// The atoms that were summed, and those among them whose weight was not zero.
    pub(crate) summed: usize,
    pub(crate) charged: usize,
    /// Σq² times the Coulomb constant.
    pub(crate) strength: f64,
    pub(crate) pairs_per_charge: f64,
    /// That of the charges around a typical one.
    pub(crate) density: f64,
    /// The spacing of an atom's closest neighbours, which the default tolerance follows in a sparse cell.
    pub(crate) closest: f64,
}

impl Design {
    pub(crate) fn conditions(&self) -> Conditions {
        Conditions::new(&self.cell, self.charged, self.strength)
    }
}

impl Method {
    /// The split, with its cutoff.
    pub fn split(&self) -> Split {
        self.split
    }

    /// The settings of the mesh. There are none if the modes are summed one by one, as suits few charges.
    pub fn settings(&self) -> Option<&Settings> {
        self.settings.as_ref()
    }

    /// The tolerance that it was tuned for, which is the default one unless another was given.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// False only if no tolerance was given, and the pins or the float rule out the default one.
    ///
    /// This is about the frame that it was tuned on. For later frames, ask
    /// [the solver](crate::Coulomb::meets_tolerance).
    pub fn meets_tolerance(&self) -> bool {
        self.run_error.total() <= self.tolerance
    }

    /// The error that it is held to have over a run, [as for a plan](crate::Tuned::run_error). The
    /// rounding includes that of the pairs.
    pub fn run_error(&self) -> ForceError {
        self.run_error
    }

    /// The modelled time of one step, in nanoseconds on one core of a recent processor.
    pub fn cost(&self) -> f64 {
        self.cost
    }

    /// A few hundred bytes with a version and a checksum, which every later release reads on any machine.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut writer = Writer::new(&FORMAT);
        self.write(&mut writer);
        writer.finish().expect("there is memory for a few hundred bytes")
    }

    /// The inverse of [`to_bytes`](Self::to_bytes). It refuses bytes that are damaged or from a later release.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        Some(Reader::open(&FORMAT, bytes, Self::read)?)
            .filter(|method| method.split.tail().is_none())
            .ok_or(DAMAGED)
    }

    /// The shortest length at which the arrangement of the atoms matters to the error: their spacing, or the
    /// shortest wave on the mesh.
    pub(crate) fn resolved_length(&self) -> f64 {
        let sizes = self.settings.iter().flat_map(|settings| settings.mesh().size());
        let waves = sizes.zip(self.design.cell.lengths()).map(|(size, length)| 2.0 * length / size as f64);
        waves.fold(libm::cbrt(self.design.density).recip(), f64::min)
    }

    /// The cell in the basis of the mesh.
    pub(crate) fn basis(&self, given: &Cell, reduced: &Cell) -> Cell {
        if self.keeps_basis { *given } else { *reduced }
    }

    pub(crate) fn write(&self, writer: &mut Writer) {
        let Self { split, design, .. } = self;
        writer.choice(&INTERACTIONS, split.interaction());
        writer.choice(&SPLITS, (split.kind(), split.tail().is_some()));
        writer.numbers(&[split.parameter(), split.cutoff()]);
        if let Some(tail) = split.tail() {
            write_tail(writer, tail);
            writer.count(self.channels);
        }
        writer.option(self.settings, |writer, settings| {
            settings.mesh().size().into_iter().for_each(|size| writer.count(size));
            writer.count(settings.support());
            writer.choice(&WINDOWS, settings.window());
            writer.choice(&PREFACTORS, settings.prefactor());
            writer.choice(&DERIVATIVES, settings.derivative());
            writer.option(settings.shape(), |writer, shape| writer.numbers(&[shape]));
        });
        [self.single, self.keeps_basis, self.is_bounded].into_iter().for_each(|flag| writer.flag(flag));
        writer.numbers(&[self.accuracy, self.tolerance, self.estimate, self.cost, self.pair_cost]);
        writer.numbers(&self.run_error.to_parts());
        writer.cell(&design.cell);
        design.periodicity.repeats().into_iter().for_each(|repeats| writer.flag(repeats));
        writer.count(design.summed);
        writer.count(design.charged);
        writer.numbers(&[
            design.strength,
            design.pairs_per_charge,
            design.density,
            design.closest,
            design.filling,
        ]);
    }

    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let (interaction, (kind, has_tail)) = (reader.choice(&INTERACTIONS)?, reader.choice(&SPLITS)?);
        let [parameter, cutoff] = reader.sizes()?;
        let (split, channels) = match has_tail {
            true => (Split::of_tail(read_tail(reader)?, parameter, cutoff)?, reader.count(MAX_TYPES)?),
            false => (Split::new(interaction, kind, parameter, cutoff)?, 0),
        };
        let settings = reader.option(|reader| {
            let mut size = || reader.count(MAX_MESH_LINE);
            let settings = Settings::new(split, [size()?, size()?, size()?], reader.count(MAX_SUPPORT)?)?
                .with_window(reader.choice(&WINDOWS)?)
                .with_prefactor(reader.choice(&PREFACTORS)?)
                .with_derivative(reader.choice(&DERIVATIVES)?);
            Ok(reader.option(Reader::sizes)?.map_or(settings, |[shape]| settings.with_shape(shape)))
        })?;
        let (single, keeps_basis, is_bounded) = (reader.flag()?, reader.flag()?, reader.flag()?);
        let [accuracy, tolerance, estimate, cost, pair_cost] = reader.sizes()?;
        let (run_error, cell) = (ForceError::of_parts(reader.sizes()?), reader.cell()?);
        let periodicity = Periodicity::new([reader.flag()?, reader.flag()?, reader.flag()?]);
        let (summed, charged) = (reader.count(MAX_CHARGES)?, reader.count(MAX_CHARGES)?);
        let [strength, pairs_per_charge, density, closest, filling] = reader.sizes()?;
        if !(1..=summed).contains(&charged)
            || ![tolerance, strength, density, filling].iter().all(|x| x.is_normal())
        {
            return Err(DAMAGED);
        }
        Ok(Self {
            split,
            settings,
            single,
            keeps_basis,
            is_bounded,
            channels,
            accuracy,
            tolerance,
            run_error,
            estimate,
            cost,
            pair_cost,
            design: Design {
                cell,
                periodicity,
                filling,
                summed,
                charged,
                strength,
                pairs_per_charge,
                density,
                closest,
            },
        })
    }
}

fn write_tail(writer: &mut Writer, Tail { truncation, ratio }: Tail) {
    writer.numbers(&[ratio]);
    writer.option(
        Some(truncation).filter(|&truncation| truncation != Truncation::NONE),
        |writer, truncation| {
            writer.choice(&MODIFIERS, truncation.modifier());
            writer.numbers(&[truncation.switch_from(), truncation.cutoff()]);
        },
    );
}

fn read_tail(reader: &mut Reader<'_>) -> Result<Tail, Error> {
    let [ratio] = reader.sizes()?;
    let truncation = reader.option(|reader| match (reader.choice(&MODIFIERS)?, reader.sizes()?) {
        (Modifier::Shift, [_, cutoff]) => Truncation::shifted(cutoff),
        (modifier, [switch_from, cutoff]) => Truncation::switched(modifier, switch_from, cutoff),
    })?;
    Ok(Tail { truncation: truncation.unwrap_or(Truncation::NONE), ratio })
}
