//! Lennard-Jones terms and own parameters for the pair kernel.

use kaiser_pme::{Modifier, Precision, Real, Truncation};
use kaiser_pme_fuzz::{Input, System};
use kaiser_pme_kernels::{LennardJonesFunction, NonbondedTerms};

type Function<T> = LennardJonesFunction<T, Vec<u128>>;

pub struct Parameters<T> {
    function: Function<T>,
    coulomb_constant: f64,
    types: Vec<u32>,
    own: Vec<[f64; 4]>,
    truncates_scaled: bool,
}

impl<T: Precision> Parameters<T> {
    /// A tame function's force does not jump, so it does not matter on which side of its end a pair is rounded to.
    pub fn new(input: &mut Input, range: f64, count: usize, scaled_kinds: usize) -> Option<Self> {
        let switches =
            [Modifier::Switch, Modifier::ForceSwitch, Modifier::CharmmSwitch, Modifier::CharmmForceSwitch];
        let (is_whole, modifier) = (input.flag(), input.pick(&switches));
        let cutoff = range * input.number(if is_whole { 0.5..=1.0 } else { 1.7..=3.0 });
        let truncation = match input.flag() && !is_whole {
            true => Ok(Truncation::NONE),
            false => Truncation::switched(modifier, cutoff * input.number(0.6..=0.9), cutoff),
        };
        let (truncation, kinds) = (input.accepted(truncation)?, input.pick(&[1, 2, 5, 40]));
        // At half the range, these give about the energy of two unit charges.
        let units = [1.0, (0.5 * range).powi(6) / range, (0.5 * range).powi(12) / range];
        let sizes = units.map(|unit| unit * input.number(0.0..=1.0));
        let weights: Vec<_> = (0..kinds).map(|_| input.noise().max(0.0)).collect();
        let entry = |a: usize, b: usize| {
            let [_, c6, c12] = sizes.map(|size| size * weights[a] * weights[b]);
            [c6, c12, -0.25 * range * range * truncation.lennard_jones(c6, c12, range).1]
        };
        let smooth = if is_whole { Vec::new() } else { vec![input.number(-1.0..=1.0), 1.0] };
        let storage = vec![u128::MAX; input.length(Function::<T>::storage_length(kinds))];
        let function = Function::new(range, truncation, &smooth, kinds, entry, storage);

        let mut types: Vec<_> =
            (0..input.length(count)).map(|_| (input.noise().abs() * 1e6) as u32 % kinds as u32).collect();
        if let Some(last) = types.last_mut() {
            *last = input.count(0..=kinds - 1).min(u32::MAX as usize) as u32;
        }
        let length = if input.flag() { input.length(scaled_kinds) } else { 0 };
        let sizes = [units[0], units[1], units[2], 1.0].map(|unit| unit * input.number(-1.0..=1.0));
        let own = (0..length).map(|_| sizes.map(|size| size * input.noise().max(0.0))).collect();
        let (coulomb_constant, truncates_scaled) = (input.number(0.0..=2.0), input.flag());
        Some(Self { function: input.accepted(function)?, coulomb_constant, types, own, truncates_scaled })
    }

    pub fn terms<'a, S: Real>(&'a self, system: &'a System<S>) -> NonbondedTerms<'a, S, T, Vec<u128>> {
        let Self { function: lennard_jones, coulomb_constant, types, own, .. } = self;
        let (charges, coulomb_constant) = (system.charges(), *coulomb_constant);
        NonbondedTerms {
            charges,
            coulomb_constant,
            types,
            lennard_jones,
            own,
            truncates_scaled: self.truncates_scaled,
        }
    }
}
