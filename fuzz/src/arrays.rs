//! The caller's arrays, in each of the layouts.

use std::array::from_fn;

use kaiser_pme::{Cell, Charges, Error, Forces, Positions, Real};

use crate::Input;

/// Vectors as strided records, or without a stride as three arrays end to end.
#[derive(Clone, Debug)]
pub struct Vectors<S> {
    values: Vec<S>,
    stride: Option<usize>,
}

impl<S: Real> Vectors<S> {
    /// The gaps between records hold NaN, and the last record has no gap after it.
    fn new(input: &mut Input, vectors: &[[f64; 3]]) -> Self {
        let stride = input.pick(&[Some(3), Some(4), Some(7), None]);
        let values: Vec<f64> = match stride {
            Some(stride) => (0..(vectors.len() * stride).saturating_sub(stride - 3))
                .map(|index| vectors[index / stride].get(index % stride).copied().unwrap_or(f64::NAN))
                .collect(),
            None => (0..3).flat_map(|axis| vectors.iter().map(move |vector| vector[axis])).collect(),
        };
        Self { values: values.into_iter().map(S::narrow).collect(), stride }
    }

    pub fn view(&self) -> Positions<'_, S> {
        let count = self.values.len() / 3;
        let axis = |axis: usize| &self.values[axis * count..][..count];
        match self.stride {
            Some(3) => self.values.as_chunks::<3>().0.into(),
            Some(stride) => Positions::strided(&self.values, stride).unwrap(),
            None => Positions::separate(axis(0), axis(1), axis(2)).unwrap(),
        }
    }

    fn view_mut(&mut self) -> Forces<'_, S> {
        let count = self.values.len() / 3;
        match self.stride {
            Some(3) => self.values.as_chunks_mut::<3>().0.into(),
            Some(stride) => Forces::strided(&mut self.values, stride).unwrap(),
            None => {
                let (x, rest) = self.values.split_at_mut(count);
                let (y, z) = rest.split_at_mut(count);
                Forces::separate(x, y, z).unwrap()
            }
        }
    }
}

/// Positions and charges.
#[derive(Clone, Debug)]
pub struct System<S> {
    pub positions: Vectors<S>,
    charges: Vec<S>,
    charge_stride: usize,
}

impl<S: Real> System<S> {
    /// Noise in and around the cell, but for a few charges that the fuzzer places itself.
    pub fn new(input: &mut Input, cell: &Cell, count: usize) -> Self {
        let extent = input.pick(&[1.0, 3.0, 0.1]);
        let mut positions: Vec<_> =
            (0..count).map(|_| cell.cartesian(from_fn(|_| extent * input.noise()))).collect();
        let mut charges: Vec<_> = (0..count).map(|_| input.noise()).collect();
        for _ in 0..input.within(0..=3).min(count) {
            let index = input.within(0..=255) * count / 256;
            positions[index] = cell.cartesian(from_fn(|_| input.number(-2.0..=2.0)));
            charges[index] = input.number(-2.0..=2.0);
        }
        let scale = input.number(1.0..=3.0);
        charges.resize(input.length(count), 1.0);
        let charge_stride = input.pick(&[1, 4]);
        let record = |charge| (1..charge_stride).map(|_| S::nan()).chain([S::narrow(scale * charge)]);
        let charges = charges.into_iter().flat_map(record).collect();
        Self { positions: Vectors::new(input, &positions), charges, charge_stride }
    }

    /// Moves each coordinate by up to `stride`.
    pub fn shake(&mut self, input: &mut Input, stride: f64) {
        self.positions.values.iter_mut().for_each(|x| *x += S::narrow(stride * input.noise()));
    }

    pub fn charges(&self) -> Charges<'_, S> {
        Charges::strided(&self.charges, self.charge_stride, self.charge_stride - 1).unwrap()
    }

    /// Whether the library must accept it, by the slow checks that the vector ones stand for.
    pub fn is_valid(&self, cell: &Cell) -> bool {
        let (positions, charges) = (self.positions.view(), self.charges());
        positions.len() == charges.len() && positions.check(cell).is_ok() && charges.check().is_ok()
    }

    /// Σ|q|.
    pub fn magnitude(&self) -> f64 {
        self.charges().iter().map(f64::abs).sum()
    }
}

/// Forces and potentials for the library to add to.
#[derive(Clone, Debug)]
pub struct Output<S> {
    forces: Vectors<S>,
    potentials: Vec<S>,
}

impl<S: Real> Output<S> {
    pub fn new(input: &mut Input, count: usize) -> Self {
        let forces = vec![[0.0; 3]; input.length(count)];
        Self { forces: Vectors::new(input, &forces), potentials: vec![S::zero(); input.length(count)] }
    }

    /// Makes a call, and checks that it leaves the gaps alone, and everything if it fails.
    #[track_caller]
    pub fn receive<R>(
        &mut self,
        call: impl FnOnce(Forces<'_, S>, &mut [S]) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let before = self.bits();
        let result = call(self.forces.view_mut(), &mut self.potentials);
        if let Err(error) = &result {
            assert!(before == self.bits(), "the buffers changed, although {error}");
        }
        let stride = self.forces.stride.unwrap_or(3);
        let mut gaps = self.forces.values.chunks(stride).flat_map(|record| &record[3..]);
        assert!(gaps.all(|gap| gap.is_nan()), "a gap between records was overwritten");
        result
    }

    pub fn forces(&self) -> Vec<f64> {
        self.forces.view().iter().flatten().collect()
    }

    pub fn potentials(&self) -> Vec<f64> {
        self.potentials.iter().map(|potential| potential.widen()).collect()
    }

    /// All forces and potentials.
    pub fn values(&self) -> impl Iterator<Item = f64> {
        self.forces().into_iter().chain(self.potentials())
    }

    /// The same, in a form that tells zeros apart and lets a NaN equal itself.
    pub fn bits(&self) -> Vec<u64> {
        self.values().map(|value| if value.is_nan() { f64::NAN } else { value }.to_bits()).collect()
    }
}
