//! The pair function, per pair: polynomials and tables for both splits, beside erfc and exp.
//!
//! Each gets r² and 1/r, as an engine has them, and returns the potential and the force over r.

use std::any::type_name;
use std::f64::consts::FRAC_2_SQRT_PI;
use std::hint::black_box;

use criterion::{Criterion, Throughput};
use kaiser_pme::{PairPolynomial, PairTable, Real, Split};

const PAIRS: usize = 1024;
/// With a cutoff of 1, these two have about the same error, 2e-4 on water.
const BETA: f64 = 3.22;
const BANDWIDTH: f64 = 12.7;

/// Times `pair` on distances that fill the cutoff sphere evenly, in no order.
fn time<T: Real, const N: usize>(
    criterion: &mut Criterion,
    name: &str,
    pair: impl Fn([T; N], [T; N]) -> ([T; N], [T; N]),
) {
    let distance = |index: usize| ((index * 389 % PAIRS) as f64 + 0.5).cbrt() / (PAIRS as f64).cbrt();
    let powers = |power| (0..PAIRS).map(|index| T::narrow(distance(index).powi(power))).collect::<Vec<_>>();
    let (r2, inverse_r) = (powers(2), powers(-1));
    let mut results = vec![([T::zero(); N], [T::zero(); N]); PAIRS / N];
    let mut group = criterion.benchmark_group(format!("pair/{}", type_name::<T>()));
    group.throughput(Throughput::Elements(PAIRS as u64)).bench_function(name, |b| {
        b.iter(|| {
            let inputs = black_box(&r2).as_chunks().0.iter().zip(inverse_r.as_chunks().0);
            results
                .iter_mut()
                .zip(inputs)
                .for_each(|(result, (&r2, &inverse_r))| *result = pair(r2, inverse_r));
            black_box(&results);
        })
    });
}

/// `N` is four 128-bit vectors of `T`, which is what a default x86-64 or AArch64 build has.
fn all<T: Real, const N: usize>(criterion: &mut Criterion, erfc: impl Fn(T) -> T, accuracy: f64) {
    let (beta, peak) = (T::narrow(BETA), T::narrow(FRAC_2_SQRT_PI * BETA));
    time::<T, 1>(criterion, "erfc and exp", |[r2], [inverse_r]| {
        let potential = erfc(beta * r2 * inverse_r) * inverse_r;
        ([potential], [(potential + peak * (-beta * beta * r2).exp()) * inverse_r * inverse_r])
    });
    for split in [Split::gaussian(BETA, 1.0).unwrap(), Split::prolate(BANDWIDTH, 1.0).unwrap()] {
        let polynomial = PairPolynomial::<T>::new(&split, accuracy).unwrap();
        let table = PairTable::<T>::new(&split, accuracy.max(1e-9)).unwrap();
        let name = |form| format!("{:?}/{form}", split.kind());
        time::<T, N>(criterion, &name("polynomial"), |r2, inverse_r| polynomial.pair(r2, inverse_r));
        time::<T, 1>(criterion, &name("polynomial, one pair"), |r2, inverse_r| {
            polynomial.pair(r2, inverse_r)
        });
        time::<T, 1>(criterion, &name("table"), |[r2], [inverse_r]| {
            let (potential, force) = table.pair(r2, inverse_r);
            ([potential], [force])
        });
    }
}

fn main() {
    let mut criterion = kaiser_pme_benches::criterion();
    all::<f32, 16>(&mut criterion, libm::erfcf, 1e-6);
    all::<f64, 8>(&mut criterion, libm::erfc, 0.0);
    criterion.final_summary();
}
