//! A plan under any sequence of calls.

use kaiser_pme::{ChargeTotals, Error, Estimator, ForceError, Pme, Precision, Real, Settings, Sums};
use kaiser_pme_fuzz::{Input, Output, System, assert_finite, show};

/// What the documentation says that the mesh holds.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    Empty,
    Charge,
    Potential,
}

struct Engine<T: Precision> {
    plan: Pme<T>,
    unit: f64,
    /// Unknown after a refused step, which may or may not have cleared the mesh.
    stage: Option<Stage>,
    count: usize,
}

pub fn check<T: Precision, S: Real>(input: &mut Input) -> Option<()> {
    let unit = input.unit();
    let (cell, settings) = (input.cell(unit)?, settings(input, unit)?);
    let (backend, threads) = (input.backend(), if input.rarely() { input.count(1..=3) } else { 1 });
    show!(cell, settings, backend, threads, size_of::<T>(), size_of::<S>());
    let builder = |threads| Pme::<T>::builder(cell, &settings).backend(backend).threads(threads);
    let plan = input.accepted(builder(threads).build())?;
    let mut fresh = if threads == 1 { plan.clone() } else { builder(1).build().unwrap() };

    let mut engine = Engine { plan, unit, stage: Some(Stage::Empty), count: 0 };
    for _ in 0..12 {
        if !input.is_empty() {
            engine.call::<S>(input);
        }
    }

    // Whatever went before, and on any number of threads, a step gives the bits of a fresh plan.
    let cell = engine.plan.cell();
    fresh.set_cell(cell).unwrap();
    let system = System::<S>::new(input, &cell, 20);
    let output = Output::new(input, 20);
    let [used, fresh] = [engine.plan, fresh].map(|mut plan| {
        let mut output = output.clone();
        let sums =
            output.receive(|forces, _| plan.compute(system.positions.view(), system.charges(), forces));
        let sums = input.accepted(sums)?;
        input.accepted(output.receive(|_, potentials| plan.gather_potentials(potentials)))?;
        if promises_finite::<T, S>(input) {
            assert_finite("a step", output.values().chain(values(sums)));
        }
        Some((output.bits(), format!("{sums:?}")))
    });
    assert!(used == fresh, "a used plan differs from a fresh one");
    Some(())
}

/// The limits keep everything within the range of `f64`, but not within that of `f32`.
fn promises_finite<T, S>(input: &Input) -> bool {
    input.is_tame() || size_of::<T>().min(size_of::<S>()) == size_of::<f64>()
}

fn settings(input: &mut Input, unit: f64) -> Option<Settings> {
    let split = input.split(unit)?;
    // Fitting a wide window is slow, and the kernels' own target covers every support.
    let widest = if input.rarely() { 12 } else { 6 };
    let support = input.count(3..=widest);
    let mesh = [24, 10, 14].map(|more| input.count(support.min(12)..=support.min(12) + more));
    let settings = input.accepted(Settings::new(split, mesh, support))?;
    let settings = settings.with_window(input.window()).with_prefactor(input.prefactor());
    let settings = settings.with_derivative(input.derivative());
    Some(input.maybe(|input| input.number(0.5..=2.5)).map_or(settings, |shape| settings.with_shape(shape)))
}

fn values(sums: Sums) -> Vec<f64> {
    sums.virial().into_iter().flatten().chain([sums.energy()]).collect()
}

fn parts(error: ForceError) -> Vec<f64> {
    vec![error.direct(), error.alias(), error.off_mesh(), error.rounding(), error.total()]
}

impl<T: Precision> Engine<T> {
    /// Makes one call, which must be out of order exactly when the documentation says so.
    fn call<S: Real>(&mut self, input: &mut Input) -> Option<()> {
        use Stage::{Charge, Empty, Potential};
        const ANY: &[Stage] = &[Empty, Charge, Potential];

        let (plan, call) = (&mut self.plan, input.byte() % 13);
        let (cell, brings_positions) = (plan.cell(), call < 4);
        let count = if brings_positions { input.within(0..=80) } else { self.count };
        let system = System::<S>::new(input, &cell, count);
        let (positions, charges) = (system.positions.view(), system.charges());
        let mut output = Output::<S>::new(input, count);
        show!(call, system);

        let nothing = |()| Vec::new();
        let (after, leaves, result): (&[Stage], _, _) = match call {
            0 => (ANY, Some(Charge), plan.spread(positions, charges).map(nothing)),
            1 => {
                (ANY, Some(Potential), output.receive(|f, _| plan.compute(positions, charges, f)).map(values))
            }
            2 => {
                let result = output.receive(|forces, _| plan.add_forces(positions, charges, forces));
                (ANY, Some(Potential), result.map(nothing))
            }
            3 => (&[Potential], None, output.receive(|f, p| plan.probe(positions, p, f)).map(nothing)),
            4 => (&[Charge, Potential], Some(Charge), plan.spread_charges(charges).map(nothing)),
            5 => (&[Charge], Some(Potential), plan.solve().map(nothing)),
            6 => (&[Charge], Some(Potential), plan.solve_with_sums().map(values)),
            7 => (&[Potential], None, output.receive(|forces, _| plan.gather(forces)).map(nothing)),
            8 => (&[Potential], None, output.receive(|_, p| plan.gather_potentials(p)).map(nothing)),
            9 => {
                let mesh = plan.mesh_mut().map(|mesh| mesh.iter().map(|value| value.widen()).collect());
                (&[Charge, Potential], None, mesh)
            }
            10 => {
                let cell = input.cell(self.unit)?;
                show!(cell);
                (ANY, Some(Empty), plan.set_cell(cell).map(nothing))
            }
            11 => {
                plan.set_totals(totals(input)?);
                *plan = plan.clone();
                (&[Charge, Potential], None, plan.totals().map(|totals| vec![totals.net(), totals.squares()]))
            }
            _ => return self.check_estimates(input),
        };

        let out_of_order = matches!(result, Err(Error::OutOfOrder { .. }));
        if let Some(stage) = self.stage {
            assert_eq!(out_of_order, !after.contains(&stage), "call {call} at {stage:?}: {result:?}");
        }
        if call < 3 {
            assert!(result.is_err() || system.is_valid(&cell), "bad positions or charges were accepted");
            (self.stage, self.count) = (None, if result.is_ok() { count } else { self.count });
        }
        let results = if out_of_order { None } else { input.accepted(result) }?;
        self.stage = leaves.or(self.stage);
        if promises_finite::<T, S>(input) {
            assert_finite("the results", output.values().chain(results));
        }
        Some(())
    }

    fn check_estimates(&self, input: &mut Input) -> Option<()> {
        let (totals, correlation) = (totals(input)?, input.correlation(self.unit)?);
        show!(totals, correlation);
        assert_finite("the plan's estimate", parts(self.plan.estimated_error(totals, &correlation)));
        let estimator = Estimator::new(self.plan.cell(), totals).correlation(correlation).precision::<T>();
        assert_finite("the estimate", parts(input.accepted(estimator.estimate(self.plan.settings()))?));
        Some(())
    }
}

fn totals(input: &mut Input) -> Option<ChargeTotals> {
    let totals = ChargeTotals::new(input.count(1..=200), input.number(-1.0..=1.0), input.number(1.0..=200.0));
    input.accepted(totals)
}
