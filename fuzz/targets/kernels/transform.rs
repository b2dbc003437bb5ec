//! The fused transform.

use std::array::from_fn;

use kaiser_pme::{Backend, Precision};
use kaiser_pme_fuzz::{Input, assert_close, show};
use kaiser_pme_kernels::{Filter, Serial, Transform, Workers, transform_size};

use crate::caller::{self, Pool, Storage, dirt};

pub fn check<T: Precision>(input: &mut Input) -> Option<()> {
    let (backend, pool) = (input.backend(), Pool::new(input));
    let mesh = caller::mesh(input, 1)?;
    let band = mesh.highest_frequencies().map(|highest| match input.flag() {
        true => input.count(0..=highest),
        false => highest,
    });
    let [x, y, z] = from_fn(|axis| band[axis].min(mesh.size()[axis]) as i32);
    let modes = (0..=x).flat_map(|kx| (-z..=z).flat_map(move |kz| (-y..=y).map(move |ky| [kx, ky, kz])));
    let wave: [f64; 3] = from_fn(|_| 3.0 * input.noise());
    let even = |k: [i32; 3]| T::narrow((0..3).map(|i| wave[i] * f64::from(k[i])).sum::<f64>().cos());
    let mut influence: Vec<T> = modes.map(even).collect();
    let slope = input.flag().then(|| influence.iter().map(|&value| value * value).collect::<Vec<_>>());
    influence.resize(input.length(influence.len()), T::one());
    let filter = Filter::new(band, &influence, slope.as_deref());
    let with_gradient = input.flag();
    show!(backend, pool, mesh, band, with_gradient);

    let run = |backend, storage, workers: &dyn Workers, [values, x, y, z]: &mut [Vec<T>; 4]| {
        let gradient = with_gradient.then_some([&mut x[..], y, z]);
        Transform::<T, Storage<T>>::new(backend, mesh, storage)?.convolve(values, filter, gradient, workers)
    };
    let length = transform_size(mesh, input.within(0..=3), with_gradient);
    let before: [Vec<T>; 4] =
        from_fn(|_| (0..input.length(mesh.points())).map(|_| T::narrow(input.noise())).collect());
    let mut ours = before.clone();
    let storage = Storage::new(input, length, &dirt());
    let Some(sums) = input.accepted(run(backend, storage, &pool, &mut ours)) else {
        assert!(ours == before, "a refused transform changed a mesh");
        return None;
    };

    let mut scalar = before;
    let clean = Storage::new(&mut Input::new(&[]), length, &[T::zero()]);
    let exact = run(Backend::scalar(), clean, &Serial, &mut scalar).unwrap();
    // Input and influence are of order one, so outputs are of the order of the points, and sums of
    // their square. Each of a dozen passes rounds, and derivatives carry a factor of up to π.
    let (points, rounding) = (mesh.points() as f64, 64.0 * T::epsilon().widen());
    let [a, b] = [ours, scalar].map(|meshes| meshes.concat().into_iter().map(T::widen).collect::<Vec<_>>());
    assert_close("the meshes", &a, &b, rounding * points);
    assert_close("the energy", &[sums.energy], &[exact.energy], rounding * points * points);
    let highest = f64::from(x.max(y).max(z));
    let tolerance = rounding * (points * highest).powi(2);
    assert_close("the moments", sums.moments.as_flattened(), exact.moments.as_flattened(), tolerance);
    Some(())
}
