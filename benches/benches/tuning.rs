//! The time to tune water, with and without a sample, and the time of the sums that need no mesh.

use criterion::{Criterion, SamplingMode};
use kaiser_pme::{ChargeTotals, DirectSum, Ewald, Exclusions, Split, SplitKind, Tuner};
use kaiser_pme_benches::Water;

fn tuning(criterion: &mut Criterion, copies: usize) {
    let Water { cell, positions, charges, .. } = Water::<f64>::new(copies);
    let default = Tuner::default_tolerance(cell, ChargeTotals::of(&charges).unwrap());
    let mut group = criterion.benchmark_group(format!("tuning/{} charges", charges.len()));
    group.sampling_mode(SamplingMode::Flat);
    for kind in [SplitKind::Gaussian, SplitKind::Prolate] {
        // In units of q² (N/V)^(2/3), in which the default is 1e-4.
        for relative in [1e-4, 1e-8] {
            let tuner = || Tuner::new(cell, &charges).split_kind(kind).tolerance(1e4 * relative * default);
            for (name, tuner) in [("estimated", tuner()), ("sampled", tuner().sample(&positions))] {
                group.bench_function(format!("{kind:?}/{relative:e}/{name}"), |b| {
                    b.iter(|| tuner.tune().unwrap())
                });
            }
        }
    }
}

fn sums(criterion: &mut Criterion) {
    let Water { cell, positions, charges, mut forces, .. } = Water::<f64>::new(1);
    let split = Split::gaussian(3.0, 1.0).unwrap();
    let direct = DirectSum::new(cell, split).unwrap();
    let molecules = (0..charges.len()).step_by(3);
    let exclusions =
        Exclusions::new(molecules.flat_map(|o| [[o, o + 1], [o, o + 2], [o + 1, o + 2]])).unwrap();
    let mut group = criterion.benchmark_group(format!("sums/{} charges", charges.len()));
    group.sampling_mode(SamplingMode::Flat);
    group.bench_function("direct", |b| b.iter(|| direct.compute(&positions, &charges, &mut forces).unwrap()));
    group.bench_function("exclusions", |b| {
        b.iter(|| exclusions.compute(cell, &split, &positions, &charges, &mut forces).unwrap())
    });
    group.bench_function("Ewald", |b| {
        b.iter(|| Ewald::new(cell).compute(&positions, &charges, &mut forces).unwrap())
    });
}

fn main() {
    let mut criterion = kaiser_pme_benches::criterion();
    sums(&mut criterion);
    tuning(&mut criterion, 1);
    tuning(&mut criterion, 6);
    criterion.final_summary();
}
