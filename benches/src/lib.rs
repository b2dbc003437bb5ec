//! What the benchmarks share.

use std::time::Duration;

use criterion::Criterion;
use kaiser_pme::{Cell, Real, Settings, SplitKind, Tuner};

/// Short runs, since there are hundreds of cases. The command line can lengthen them.
pub fn criterion() -> Criterion {
    Criterion::default()
        .warm_up_time(Duration::from_millis(50))
        .measurement_time(Duration::from_millis(300))
        .sample_size(10)
        .nresamples(2000)
        .configure_from_args()
}

/// The middle one of these values.
pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The built-in water, in the float `T`.
#[derive(Clone, Debug)]
pub struct Water<T> {
    /// The cell.
    pub cell: Cell,
    /// The positions.
    pub positions: Vec<[T; 3]>,
    /// The charges.
    pub charges: Vec<T>,
    /// Somewhere to add forces.
    pub forces: Vec<[T; 3]>,
    steps: usize,
}

impl<T: Real> Water<T> {
    /// The box, repeated `copies` times along each axis.
    pub fn new(copies: usize) -> Self {
        Self::replicated([copies; 3])
    }

    /// The same with a count for each axis.
    pub fn replicated(copies: [usize; 3]) -> Self {
        let frame = kaiser_pme_cli::water().replicated(copies).expect("a few copies fit in memory");
        Self {
            cell: frame.cell,
            positions: frame.positions.iter().map(|position| position.map(T::narrow)).collect(),
            charges: frame.charges.iter().copied().map(T::narrow).collect(),
            forces: vec![[T::zero(); 3]; frame.charges.len()],
            steps: 0,
        }
    }

    /// A cube of about `count` charges, cut from enough copies. Molecules clash at its faces, which
    /// changes no time.
    pub fn cut(count: usize) -> Self {
        let one = kaiser_pme_cli::water();
        let copies = (count as f64 / one.charges.len() as f64).cbrt();
        let (all, edge) = (Self::new(copies.ceil() as usize), copies * one.cell.lengths()[0]);
        let molecules = all.positions.chunks(3).zip(all.charges.chunks(3));
        let inside = molecules.filter(|(atoms, _)| atoms[0].iter().all(|x| x.widen() < edge));
        let (positions, charges): (Vec<_>, Vec<_>) =
            inside.flat_map(|(atoms, charges)| atoms.iter().zip(charges)).map(|(&r, &q)| (r, q)).unzip();
        let (cell, forces) =
            (Cell::cubic(edge).expect("the edge is sensible"), vec![[T::zero(); 3]; charges.len()]);
        Self { cell, positions, charges, forces, steps: 0 }
    }

    /// The charges at the indices that `keep` picks.
    #[must_use]
    pub fn part(&self, keep: impl Fn(usize) -> bool) -> Self {
        let kept = (0..self.charges.len()).filter(|&index| keep(index));
        let (positions, charges): (Vec<_>, Vec<_>) =
            kept.map(|index| (self.positions[index], self.charges[index])).unzip();
        Self { forces: vec![[T::zero(); 3]; charges.len()], positions, charges, ..*self }
    }

    /// The same charges in a random order, by Fisher and Yates with Knuth's generator.
    #[must_use]
    pub fn shuffled(mut self) -> Self {
        let mut state = 1_u64;
        for index in 1..self.charges.len() {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
            let other = (state >> 33) as usize % (index + 1);
            self.positions.swap(index, other);
            self.charges.swap(index, other);
        }
        self
    }

    /// The tuner's settings for `f32` and a cutoff of 1 nm, with whatever `pin` adds.
    pub fn tuned(
        &self,
        tolerance: f64,
        split: SplitKind,
        pin: impl Fn(Tuner<'_, T>) -> Tuner<'_, T>,
    ) -> Option<Settings> {
        let tuner = Tuner::new(self.cell, &self.charges).sample(&self.positions).precision::<f32>();
        pin(tuner.cutoff(1.0).tolerance(tolerance).split_kind(split)).tune().ok().map(|tuned| *tuned)
    }

    /// Moves each charge on a straight line of its own, about as far as a hydrogen goes in 1 fs.
    pub fn fly(&mut self) {
        for (index, position) in self.positions.iter_mut().enumerate() {
            for (x, prime) in position.iter_mut().zip([2.0_f64, 3.0, 5.0]) {
                *x += T::narrow(0.002 * (2.0 * (index as f64 * prime.sqrt()).fract() - 1.0));
            }
        }
    }

    /// The positions after so many steps in which each molecule swings on a line of its own, as fast as it moves in
    /// 2 fs. So the liquid keeps its order.
    pub fn swung(&self, step: usize) -> Vec<[T; 3]> {
        let moved = |(atom, position): (usize, &[T; 3])| {
            let own = |prime: f64| ((atom / 3).pow(2) as f64 * prime.sqrt()).fract();
            let swing = 0.07 * ((0.05 + 0.1 * own(7.0)) * step as f64).sin();
            [(0, 2.0), (1, 3.0), (2, 5.0)]
                .map(|(axis, prime)| position[axis] + T::narrow(swing * (own(prime) - 0.5)))
        };
        self.positions.iter().enumerate().map(moved).collect()
    }

    /// Moves every charge a little, so that the processor cannot learn a step by heart.
    pub fn drift(&mut self) {
        self.steps += 1;
        let shift = T::narrow(if self.steps % 64 < 32 { 0.003 } else { -0.003 });
        self.positions.as_flattened_mut().iter_mut().for_each(|x| *x += shift);
    }
}
