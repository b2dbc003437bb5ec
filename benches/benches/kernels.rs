//! Locate, weights, spread and gather alone, by back end, float, support and window.

use std::any::type_name;

use criterion::{Criterion, Throughput};
use kaiser_pme::{Backend, Derivative, Pme, Precision, Settings, Split, WindowKind};
use kaiser_pme_benches::Water;
use kaiser_pme_kernels::{Kernels, Serial, Workspace};

fn stages<T: Precision>(criterion: &mut Criterion, backend: Backend, support: usize, window: WindowKind) {
    let Water { cell, positions, charges, mut forces, .. } = Water::<T>::new(1);
    let derivative = if window == WindowKind::KaiserBessel { Derivative::Ik } else { Derivative::Analytic };
    let settings = Settings::new(Split::gaussian(3.0, 1.0).unwrap(), [24; 3], support).unwrap();
    let plan = Pme::<T>::new(cell, &settings.with_window(window).with_derivative(derivative)).unwrap();
    let kernels = Kernels::<T>::new(backend, settings.mesh(), plan.tables()).unwrap();
    let size = kernels.workspace_size(charges.len(), 1);
    let workspace = &mut Workspace::new(vec![T::zero(); size.floats], vec![0; size.indices]);
    let mut mesh = vec![T::zero(); settings.mesh().points()];
    kernels.locate(workspace, &cell, &positions, &charges, &Serial).unwrap();

    let mut group = criterion.benchmark_group(format!(
        "{}/{}/support {support}/{window:?}",
        backend.name(),
        type_name::<T>()
    ));
    group.throughput(Throughput::Elements(charges.len() as u64));
    group.bench_function("locate", |b| {
        b.iter(|| kernels.locate(workspace, &cell, &positions, &charges, &Serial))
    });
    group.bench_function("weights", |b| {
        let offsets: Vec<_> = positions.iter().map(|r| r.map(|x| x - x.round())).collect();
        let [mut weights, mut slopes] = [(); 2].map(|()| vec![T::zero(); 3 * support * offsets.len()]);
        b.iter(|| kernels.weights(&offsets, &mut weights, &mut slopes).unwrap());
    });
    group.bench_function("spread", |b| b.iter(|| kernels.spread(workspace, &mut mesh, &Serial).unwrap()));
    group.bench_function("gather", |b| match derivative {
        Derivative::Ik => {
            b.iter(|| kernels.gather_three(workspace, [&mesh; 3], &mut forces, &Serial).unwrap())
        }
        _ => b.iter(|| kernels.gather_gradient(workspace, &mesh, &mut forces, &Serial).unwrap()),
    });
}

fn main() {
    let mut criterion = kaiser_pme_benches::criterion();
    for backend in Backend::available() {
        for support in [3, 4, 5, 6, 8, 12] {
            stages::<f32>(&mut criterion, backend, support, WindowKind::Fitted);
            stages::<f64>(&mut criterion, backend, support, WindowKind::Fitted);
        }
    }
    // Windows differ only in their degree and in how they are gathered.
    for window in [WindowKind::BSpline, WindowKind::KaiserBessel] {
        for support in [4, 6, 8] {
            stages::<f32>(&mut criterion, Backend::widest(), support, window);
        }
    }
    criterion.final_summary();
}
