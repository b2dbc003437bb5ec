//! Takes one solver through a history that some bytes describe, and checks every frame against an Ewald sum.
//!
//! The fuzz target `history` includes this file, so it uses nothing of the other tests.

use std::f64::consts::TAU;

use kaiser_pme::{
    Cell, Contribution, Coulomb, Dispersion, Error, Ewald, Interaction, Precision, SolverBuilder,
};

type Vector = [f64; 3];

/// What the manual promises on every frame, as a multiple of the tolerance.
const PROMISE: f64 = 1.25;
/// The calls after which slow ordering must have been noticed.
const NOTICED: usize = 100;
/// Both sums round each force and the energy by some multiples of ε. That shows if two atoms come very close.
const ROUNDING: f64 = 1e-12;

/// What happened in a history.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub(crate) checked: usize,
    /// The frames on which the solver said that it missed the tolerance.
    pub(crate) flagged: usize,
    /// The largest error on any other frame, as a multiple of what the tolerance allows.
    pub(crate) worst: f64,
}

#[derive(Clone, Debug)]
struct Frame {
    cell: Cell,
    positions: Vec<Vector>,
    /// Charges. For dispersion, their squares are the C₆.
    weights: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Event {
    Jiggle,
    ShuffleCharges,
    NewCharges,
    Wave,
    ScaleCharges,
    FewCharges,
    Part,
    Gather,
    Order,
    OrderSlowly,
    Scatter,
    Shift,
    Strain,
    Recount,
    Restart,
}

/// The first eight bytes choose the solver and the first frame, and each further two an event and its pace.
pub(crate) fn check(bytes: &[u8]) -> Tally {
    let Some((&[kind, digits, size, start, seed @ ..], events)) = bytes.split_first_chunk::<8>() else {
        return Tally::default();
    };
    let mut random = Random(u32::from_le_bytes(seed).into());
    let interaction = if kind & 3 == 3 { Interaction::Dispersion } else { Interaction::Coulomb };
    let (is_single, is_frozen) = (kind & 4 != 0, kind & 24 == 24);
    let along = [3, 5, 6, 7, 8, 9, 10, 11][usize::from(size) % 8];
    let mut frame = lattice(along, [0.02, 0.2, 0.3, 0.3][usize::from(start) % 4], &mut random);
    if start & 4 != 0 {
        frame = after(&frame, Event::ShuffleCharges, &mut random);
    }
    // Neighbours exert a force of about the power. Below a millionth of that, f32 is refused.
    let digits = 2.0 + f64::from(digits) / 255.0 * if is_single { 2.5 } else { 5.0 };
    let tolerance = f64::from(interaction.power()) * 10_f64.powf(-digits);
    let make = || match is_single {
        true => solver::<f32>(interaction, frame.cell, tolerance, is_frozen),
        false => solver::<f64>(interaction, frame.cell, tolerance, is_frozen),
    };
    let mut run = Run { solver: make(), interaction, tolerance, is_frozen, tally: Tally::default() };
    let mut now = frame.clone();
    run.check(&now, "the first frame");

    for &[event, pace] in events.as_chunks().0.iter().take(8) {
        let event = Event::ALL[usize::from(event) % Event::ALL.len()];
        let target = after(&now, event, &mut random);
        match event {
            Event::Restart => {
                let checkpoint = run.solver.store();
                run.solver = make();
                run.solver.load(&checkpoint);
            }
            Event::OrderSlowly => {
                let steps = (1..60).map(|step| between(&now, &target, f64::from(step) / 60.0));
                steps.chain(vec![target.clone(); NOTICED]).for_each(|frame| _ = run.solver.sum(&frame));
            }
            Event::Recount => {}
            _ => {
                // Ordering in more than a few steps is slow, and may go unnoticed for a while.
                let steps =
                    if event == Event::Order { [1, 1, 2, 3] } else { [1, 3, 12, 40] }[usize::from(pace) % 4];
                for step in 1..steps {
                    run.check(
                        &between(&now, &target, f64::from(step) / f64::from(steps)),
                        &format!("{event:?} {step}/{steps}"),
                    );
                }
            }
        }
        run.check(&target, &format!("{event:?}"));
        now = target;
    }
    run.tally
}

struct Run {
    solver: Box<dyn Solver>,
    interaction: Interaction,
    tolerance: f64,
    is_frozen: bool,
    tally: Tally,
}

impl Run {
    fn check(&mut self, frame: &Frame, what: &str) {
        let (sums, forces, says_it_holds) = match self.solver.sum(frame) {
            Ok(found) => found,
            // A history may crowd the atoms until the float cannot meet the tolerance, or tell two of them apart.
            Err(Error::Unreachable { .. } | Error::CoincidentCharges { .. }) => return,
            Err(error) => panic!("{what}: {error}"),
        };
        let weights: Vec<_> = match self.interaction {
            Interaction::Coulomb => frame.weights.clone(),
            _ => frame.weights.iter().map(|weight| weight.abs()).collect(),
        };
        let mut right = vec![[0.0; 3]; forces.len()];
        let exact =
            Ewald::of(self.interaction, frame.cell).compute(&frame.positions, &weights, &mut right).unwrap();

        let count = weights.iter().filter(|&&weight| weight != 0.0).count().max(1) as f64;
        let rms = |values: &mut dyn Iterator<Item = f64>| (values.map(|x| x * x).sum::<f64>() / count).sqrt();
        let rounding = ROUNDING * rms(&mut right.as_flattened().iter().copied());
        let force = rms(&mut forces.as_flattened().iter().zip(right.as_flattened()).map(|(a, b)| a - b));
        let allowed =
            self.tolerance * count * (frame.cell.volume() / count).cbrt() + ROUNDING * exact.energy().abs();
        let virial = (0..9).map(|k| (sums.virial()[k / 3][k % 3] - exact.virial()[k / 3][k % 3]).abs());
        let shares = [
            force / (self.tolerance + rounding),
            (sums.energy() - exact.energy()).abs() / allowed,
            virial.fold(0.0, f64::max) / (5.0 * allowed),
        ];

        self.tally.checked += 1;
        if says_it_holds {
            assert!(
                shares.iter().all(|&share| share <= PROMISE),
                "{what}: {shares:?} with {:?}",
                self.solver
            );
            self.tally.worst = shares.into_iter().fold(self.tally.worst, f64::max);
        } else {
            // Or else a solver could pass by always saying no.
            let is_near_the_limit = shares.iter().any(|&share| share > 0.5) && self.is_frozen;
            assert!(
                is_near_the_limit || rounding > self.tolerance,
                "{what}: a false alarm at {shares:?} with {:?}",
                self.solver
            );
            self.tally.flagged += 1;
        }
    }
}

impl Event {
    const ALL: [Self; 15] = [
        Self::Jiggle,
        Self::ShuffleCharges,
        Self::NewCharges,
        Self::Wave,
        Self::ScaleCharges,
        Self::FewCharges,
        Self::Part,
        Self::Gather,
        Self::Order,
        Self::OrderSlowly,
        Self::Scatter,
        Self::Shift,
        Self::Strain,
        Self::Recount,
        Self::Restart,
    ];
}

/// The frame that an event leads to.
fn after(frame: &Frame, event: Event, random: &mut Random) -> Frame {
    let (mut next, cell, count) = (frame.clone(), frame.cell, frame.weights.len());
    let (size, direction) = (random.uniform(), random.point());
    let fractions =
        || frame.positions.iter().map(|&position| cell.fractional(position).map(|x| x - x.floor()));
    let mut move_by = |step: &mut dyn FnMut(usize, Vector) -> Vector| {
        for (index, (position, fraction)) in next.positions.iter_mut().zip(fractions()).enumerate() {
            let step = cell.cartesian(step(index, fraction));
            *position = [0, 1, 2].map(|k| position[k] + step[k]);
        }
    };
    let spacing = (count as f64).cbrt().recip();
    match event {
        Event::Jiggle => move_by(&mut |_, _| random.point().map(|x| 0.3 * size * spacing * (x - 0.5))),
        Event::Shift => move_by(&mut |_, _| direction.map(|x| x * spacing)),
        Event::Gather => move_by(&mut |_, at| at.map(|x| 0.6 * size * (0.5 - x))),
        // Each sign shrinks into a cluster, and the two move apart.
        Event::Part => move_by(&mut |index, at| {
            let away = 0.25 * size * frame.weights[index].signum();
            [0, 1, 2].map(|k| 0.55 * (0.5 - at[k]) + away * (0.5 + direction[k]))
        }),
        Event::Order | Event::OrderSlowly => {
            let sites = crystal_sites(&fractions().collect::<Vec<_>>(), &frame.weights);
            move_by(&mut |index, at| [0, 1, 2].map(|k| sites[index][k] - at[k]));
        }
        Event::Scatter => {
            let sites = lattice((count as f64).cbrt().ceil() as usize, 0.3, random);
            let places = random.shuffled(sites.positions);
            move_by(&mut |index, at| [0, 1, 2].map(|k| sites.cell.fractional(places[index])[k] - at[k]));
        }
        Event::ShuffleCharges => next.weights = random.shuffled(next.weights),
        Event::NewCharges => next.weights.fill_with(|| 3.0 * (random.uniform() - 0.5)),
        Event::ScaleCharges => next.weights.iter_mut().for_each(|weight| *weight *= 0.2 + 2.0 * size),
        Event::FewCharges => next.weights[2 + (size * size * (count - 2) as f64) as usize..].fill(0.0),
        Event::Wave => {
            let wave = direction.map(|x| (1.0 + x * x * size * 8.0).floor());
            let phase = |at: Vector| {
                TAU * (0..3).map(|k| wave[k] * at[k]).skip(usize::from(size < 0.3) * 2).sum::<f64>()
            };
            next.weights = fractions().map(|at| 1.4 * phase(at).cos()).collect();
        }
        Event::Strain => {
            let strain = [(); 3].map(|()| random.point().map(|x| 0.5 * size.powi(3) * (x - 0.5)));
            let strained =
                |v: Vector| [0, 1, 2].map(|a| v[a] + (0..3).map(|b| strain[a][b] * v[b]).sum::<f64>());
            next.cell = Cell::new(cell.vectors().map(strained)).unwrap();
            next.positions.iter_mut().for_each(|position| *position = strained(*position));
        }
        Event::Recount => {
            let other =
                lattice(((count as f64).cbrt() * (0.7 + 0.5 * size)).clamp(2.0, 11.0) as usize, 0.3, random);
            let positions = other.positions.iter().map(|&site| cell.cartesian(other.cell.fractional(site)));
            next = Frame { cell, positions: positions.collect(), weights: random.shuffled(other.weights) };
        }
        Event::Restart => {}
    }
    next
}

/// A fractional site of caesium chloride for each atom, with each sign on its own lattice and in its present order.
fn crystal_sites(fractions: &[Vector], weights: &[f64]) -> Vec<Vector> {
    let mut sites = vec![[0.0; 3]; fractions.len()];
    let signs: (Vec<_>, Vec<_>) = (0..weights.len()).partition(|&index| weights[index] > 0.0);
    let along = (signs.0.len().max(signs.1.len()) as f64 - 0.5).cbrt().ceil() as usize;
    for (mut atoms, offset) in [(signs.0, 0.25), (signs.1, 0.75)] {
        for (axis, group) in [along.pow(3), along.pow(2), along].into_iter().enumerate() {
            for atoms in atoms.chunks_mut(group) {
                atoms.sort_by(|&a, &b| fractions[a][axis].total_cmp(&fractions[b][axis]));
                for (rank, &atom) in atoms.iter().enumerate() {
                    sites[atom][axis] = ((rank * along / group) as f64 + offset) / along as f64;
                }
            }
        }
    }
    sites
}

fn between(from: &Frame, to: &Frame, share: f64) -> Frame {
    let mix = |a: f64, b: f64| a + share * (b - a);
    let mix_vectors = |(a, b): (&Vector, &Vector)| [0, 1, 2].map(|k| mix(a[k], b[k]));
    let (old, new) = (from.cell.vectors(), to.cell.vectors());
    Frame {
        cell: Cell::new([0, 1, 2].map(|row| mix_vectors((&old[row], &new[row])))).unwrap(),
        positions: from.positions.iter().zip(&to.positions).map(mix_vectors).collect(),
        weights: from.weights.iter().zip(&to.weights).map(|(&a, &b)| mix(a, b)).collect(),
    }
}

/// Rock salt with a spacing of 1, whose sites are moved by up to `shake` along each axis.
fn lattice(along: usize, shake: f64, random: &mut Random) -> Frame {
    let sites =
        || (0..along.pow(3)).map(|index| [index / along / along, index / along % along, index % along]);
    Frame {
        cell: Cell::cubic(along as f64).unwrap(),
        positions: sites()
            .map(|site| site.map(|x| x as f64 + shake * (2.0 * random.uniform() - 1.0)))
            .collect(),
        weights: sites().map(|site| [1.0, -1.0][site.iter().sum::<usize>() % 2]).collect(),
    }
}

trait Solver: std::fmt::Debug {
    /// The sums, the forces, and whether the solver says that they meet the tolerance.
    fn sum(&mut self, frame: &Frame) -> Result<(Contribution, Vec<Vector>, bool), Error>;
    fn store(&self) -> Vec<u8>;
    fn load(&mut self, checkpoint: &[u8]);
}

macro_rules! impl_solver {
    ($front:ident, $parameter:expr) => {
        impl<T: Precision> Solver for $front<T> {
            fn sum(&mut self, frame: &Frame) -> Result<(Contribution, Vec<Vector>, bool), Error> {
                let parameters: Vec<f64> = frame.weights.iter().map($parameter).collect();
                let mut forces = vec![[0.0; 3]; parameters.len()];
                self.set_cell(frame.cell);
                let sums = self.compute(&frame.positions, &parameters, &mut forces)?;
                Ok((sums.into(), forces, self.meets_tolerance()))
            }

            fn store(&self) -> Vec<u8> {
                self.checkpoint().unwrap()
            }

            fn load(&mut self, checkpoint: &[u8]) {
                self.restore(checkpoint).unwrap();
            }
        }
    };
}
impl_solver!(Coulomb, |&charge| charge);
impl_solver!(Dispersion, |weight| weight * weight);

fn solver<T: Precision>(
    interaction: Interaction,
    cell: Cell,
    tolerance: f64,
    is_frozen: bool,
) -> Box<dyn Solver> {
    macro_rules! built {
        ($front:ident) => {{
            let builder: SolverBuilder<$front<T>> = $front::builder(cell).tolerance(tolerance);
            let mut solver = builder.build().unwrap();
            if is_frozen {
                solver.freeze();
            }
            Box::new(solver)
        }};
    }
    if interaction == Interaction::Coulomb { built!(Coulomb) } else { built!(Dispersion) }
}

/// Knuth's 64-bit linear congruential generator, whose high bits are good enough here.
struct Random(u64);

impl Random {
    fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 11) as f64 / (1_u64 << 53) as f64
    }

    fn point(&mut self) -> Vector {
        [(); 3].map(|()| self.uniform())
    }

    fn shuffled<T>(&mut self, mut values: Vec<T>) -> Vec<T> {
        (1..values.len())
            .rev()
            .for_each(|last| values.swap(last, (self.uniform() * (last + 1) as f64) as usize));
        values
    }
}
