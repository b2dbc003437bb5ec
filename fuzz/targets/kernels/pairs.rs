//! The pair kernel, over frames that follow each other on one list.

use kaiser_pme::{Backend, Cell, Error, Precision, Real};
use kaiser_pme_fuzz::{Input, Output, System, assert_close, assert_finite, show};
use kaiser_pme_kernels::{AtomScratch, PairFunction, PairSum, ScaledPairs, Serial, Workers};

use crate::caller::Pool;
use crate::nonbonded::Parameters;

type Sum<T> = PairSum<T, Vec<u128>>;

/// More would take too long under the sanitizer.
const MOST_PAIRS: f64 = 3e6;

struct Frame<T, S> {
    cell: Cell,
    function: PairFunction<T>,
    system: System<S>,
}

pub fn check<T: Precision, S: Real>(input: &mut Input) -> Option<()> {
    let (backend, pool, unit) = (input.backend(), Pool::new(input), input.unit());
    let cell = input.cell(unit)?;
    // Only thousands of charges are cut into several tasks.
    let count = input.within(0..=255) + if input.rarely() { input.pick(&[2048, 9000]) } else { 0 };
    let range = input.number(0.1..=3.0) * (cell.volume() / count.max(1) as f64).cbrt();
    // These meet the power at the range with its slope, so it does not matter on which side a pair is rounded to.
    let (power, coefficients) = input.pick(&[(1, [1.25, -0.25]), (6, [2.5, -1.5])]);
    let function = PairFunction::new(power, range, &coefficients.map(|c| c / range.powi(power as i32)));
    let mut frame =
        Frame { cell, function: input.accepted(function)?, system: System::<S>::new(input, &cell, count) };

    let pairs: Vec<_> = (1..count.min(input.within(0..=60)))
        .map(|second| ([input.count(0..=second - 1) as u32, second as u32], input.pick(&[0.0, 0.5])))
        .collect();
    let (atoms, kinds): (Vec<_>, Vec<_>) =
        pairs.iter().map(|&(atoms, share)| (atoms, u16::from(share > 0.0))).unzip();
    let (scaled, kinds) = match (input.flag(), pairs.len() > 1 && input.flag()) {
        (are_corrected, true) => (ScaledPairs::by_kind(&atoms, &kinds, &[0.0, 0.5], are_corrected), 2),
        (true, false) => (ScaledPairs::corrected(&pairs), pairs.len()),
        (false, false) => (ScaledPairs::skipped(&pairs), pairs.len()),
    };
    // Only a Coulomb function goes with nonbonded terms, so the other power tries the storage without room for them.
    let length = match power {
        1 => Sum::<T>::nonbonded_storage_length(count, scaled),
        _ => Sum::<T>::storage_length(count, pairs.len()),
    };
    let dirt = input.pick(&[u128::MAX, 1, u128::MAX / 5]);
    let storage = vec![dirt; input.length(length)];
    let mut ours = input.accepted(Sum::<T>::new(backend, count, scaled, storage))?;
    let kept = ours.keep_list(vec![dirt; input.pick(&[1 << 15, 0, 3, 200])], input.number(0.0..=1.0));
    input.accepted(kept)?;

    for _ in 0..input.within(1..=4) {
        show!(backend, pool, frame.cell, count, range, power, pairs);
        if frame.is_slow(count) {
            return None;
        }
        let mut found = Output::new(input, count);
        let mut expected = found.clone();
        match frame.run(&mut ours, &pool, &mut found) {
            Err(Error::CoincidentCharges { .. }) => {}
            Ok(()) if input.is_tame() => {
                let mut scalar = Sum::<T>::new(Backend::scalar(), count, scaled, vec![0; length]).unwrap();
                frame.run(&mut scalar, &Serial, &mut expected).unwrap();
                compare::<T, S>(&found, &expected, range, power);
            }
            Ok(()) => assert!(frame.system.is_valid(&frame.cell), "bad positions or charges were accepted"),
            failed => _ = input.accepted(failed),
        }
        frame.advance(input, count)?;
    }

    // The same list then serves Lennard-Jones terms, with other parameters on each frame, and perhaps with ghosts.
    let owned = if input.flag() { count } else { input.within(0..=count) };
    ours.set_owned(owned).unwrap();
    for _ in 0..if power == 1 { input.within(0..=3) } else { 0 } {
        let parameters = Parameters::new(input, range, count, kinds)?;
        if frame.is_slow(count) {
            return None;
        }
        let mut found = Output::new(input, owned);
        let mut expected = found.clone();
        match frame.run_nonbonded((&mut ours, owned), &parameters, &pool, &mut found) {
            Err(Error::CoincidentCharges { .. }) => {}
            Ok(()) if input.is_tame() => {
                let mut scalar = Sum::<T>::new(Backend::scalar(), count, scaled, vec![0; length]).unwrap();
                scalar.set_owned(owned).unwrap();
                match frame.run_nonbonded((&mut scalar, owned), &parameters, &Serial, &mut expected) {
                    // Rounding decides whether a pair is just too close for `f32`.
                    Err(Error::CoincidentCharges { .. }) if size_of::<T>() == size_of::<f32>() => {}
                    outcome => outcome.map(|()| compare::<T, f64>(&found, &expected, range, 1)).unwrap(),
                }
            }
            Ok(()) => assert_finite("forces", found.forces()),
            failed => _ = input.accepted(failed),
        }
        frame.advance(input, count)?;
    }
    Some(())
}

impl<T: Precision, S: Real> Frame<T, S> {
    fn run(&self, sum: &mut Sum<T>, workers: &dyn Workers, output: &mut Output<S>) -> Result<(), Error> {
        let Self { cell, function, system } = self;
        let outcome =
            sum.compute(cell, function, system.positions.view(), system.charges(), true, workers)?;
        output.receive(|forces, _| outcome.add_forces(1.0, forces, workers))?;
        output.receive(|_, potentials| outcome.add_potentials(1.0, potentials, workers))
    }

    /// Both energies of each atom go where its potential would.
    fn run_nonbonded(
        &self,
        (sum, owned): (&mut Sum<T>, usize),
        parameters: &Parameters<T>,
        workers: &dyn Workers,
        output: &mut Output<f64>,
    ) -> Result<(), Error> {
        let Self { cell, function, system } = self;
        let (positions, terms) = (system.positions.view(), parameters.terms(system));
        let (energies, virials) = (&mut vec![[T::nan(); 2]; owned], &mut vec![[T::nan(); 6]; owned]);
        let scratch = AtomScratch { energies, virials: Some(virials) };
        let outcome =
            sum.compute_nonbonded(cell, function, positions, terms, (true, Some(scratch)), workers)?;
        output.receive(|forces, _| outcome.add_forces(1.0, forces, workers))?;
        output.receive(|_, energies| {
            let mut lennard_jones = vec![0.0; energies.len()];
            outcome.add_energies(1.0, energies, &mut lennard_jones, workers)?;
            energies.iter_mut().zip(lennard_jones).for_each(|(energy, term)| *energy += term);
            Ok(())
        })
    }

    /// The charges may all lie in a lump, and the widest skin doubles the range.
    fn is_slow(&self, count: usize) -> bool {
        let cell = self.cell.reduced();
        let reach = |axis: usize| 4.0 * self.function.range() / cell.heights()[axis];
        let share: f64 = (0..3).map(|axis| reach(axis).max(0.2)).product();
        (count * count) as f64 * share > MOST_PAIRS && cell.check_cutoff(self.function.range(), count).is_ok()
    }

    /// A small step, a strain, or a frame that has nothing to do with this one.
    fn advance(&mut self, input: &mut Input, count: usize) -> Option<()> {
        match input.byte() % 4 {
            0 => self.system = System::new(input, &self.cell, count),
            1 => {
                let factor = input.number(0.97..=1.03);
                self.cell =
                    input.accepted(Cell::new(self.cell.vectors().map(|row| row.map(|x| factor * x))))?;
            }
            _ => self.system.shake(input, 0.03 * self.function.range()),
        }
        Some(())
    }
}

fn compare<T: Real, S: Real>(found: &Output<S>, expected: &Output<S>, range: f64, power: u32) {
    // A close pair magnifies the rounding of its coordinates by the range over its distance, and by its power.
    let rounding = 1e3 * T::epsilon().max(T::narrow(1e-12)).widen() + 8.0 * S::epsilon().widen();
    for (what, found, expected, power) in [
        ("forces", found.forces(), expected.forces(), power + 1),
        ("potentials", found.potentials(), expected.potentials(), power),
    ] {
        assert_finite(what, found.iter().copied());
        // Terms may cancel. A tame one is at least this at a distance of half the range.
        let term = 36.0 * (0.5 * range).powi(-(power as i32));
        assert_close(
            what,
            &found,
            &expected,
            rounding * expected.iter().fold(term, |most, x| x.abs().max(most)),
        );
    }
}
