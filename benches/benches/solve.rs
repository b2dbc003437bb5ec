//! The solve, per mesh point: the fused transform on each back end, beside rustfft.

use std::any::type_name;
use std::time::{Duration, Instant};

use criterion::{Criterion, Throughput};
use kaiser_pme::{Backend, Builder, Cell, Pme, Precision, RustFft, Settings, Split, WindowKind};
use rustfft::num_complex::Complex;
use rustfft::{FftNum, FftPlanner};

/// Times `iterations` solves, without the spread that must come before each.
fn time_solves<T: Precision>(builder: Builder<T>, iterations: u64) -> Duration {
    let mut plan = builder.build().unwrap();
    let solve = |_| {
        plan.spread(&[[0.3, 0.4, 0.5]], &[1.0]).unwrap();
        let start = Instant::now();
        plan.solve().unwrap();
        start.elapsed()
    };
    (0..=iterations).map(solve).skip(1).sum()
}

fn solves<T: Precision + FftNum>(criterion: &mut Criterion, points: usize) {
    // So large a β keeps every mode, so the fused transform can skip nothing.
    let settings = Settings::new(Split::gaussian(points as f64, 1.0).unwrap(), [points; 3], 4).unwrap();
    let builder = || Pme::<T>::builder(Cell::cubic(1.0).unwrap(), &settings.with_window(WindowKind::BSpline));
    let mut group = criterion.benchmark_group(format!("solve/{}/mesh {points}", type_name::<T>()));
    group.throughput(Throughput::Elements(points.pow(3) as u64));
    for backend in Backend::available() {
        group.bench_function(backend.name(), |b| {
            b.iter_custom(|n| time_solves(builder().backend(backend), n))
        });
    }
    group.bench_function("rustfft", |b| {
        b.iter_custom(|n| time_solves(builder().fft(RustFft::new(settings.mesh())), n))
    });

    // The floor for any use of rustfft: its line transforms with no data moved between them.
    group.bench_function("rustfft, lines alone", |b| {
        let fft = FftPlanner::<T>::new().plan_fft_forward(points);
        let zeros = |length| vec![Complex::from(T::default()); length];
        let (mut lines, mut scratch) =
            (zeros(points * points * points.div_ceil(2)), zeros(fft.get_inplace_scratch_len()));
        b.iter(|| (0..6).for_each(|_| fft.process_with_scratch(&mut lines, &mut scratch)));
    });
}

fn main() {
    let mut criterion = kaiser_pme_benches::criterion();
    for points in [16, 20, 25, 30, 32, 36, 48, 64, 96] {
        solves::<f32>(&mut criterion, points);
        solves::<f64>(&mut criterion, points);
    }
    criterion.final_summary();
}
