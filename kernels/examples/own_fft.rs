//! An engine that has its own FFT needs only the core and the kernels.
//!
//! This one finds the long-range forces between two ions, and checks them against the sum over modes
//! that the mesh approximates.

use std::f64::consts::{PI, TAU};

use kaiser_pme_core::{Cell, Error, Mesh, Prefactor, Spectrum, Split, Window};
use kaiser_pme_kernels::{Backend, Kernels, Serial, Workspace};
use rustfft::num_complex::Complex64;
use rustfft::{FftDirection, FftPlanner};

/// Odd, so that there is no Nyquist plane to drop.
const POINTS: usize = 25;
const EDGE: f64 = 2.0;

fn main() -> Result<(), Error> {
    let (cell, split) = (Cell::cubic(EDGE)?, Split::gaussian(3.0, 1.0)?);
    let table = Window::bspline(8)?.table(7)?;
    let (positions, charges) = ([[0.3, 0.4, 0.5], [0.7, 0.5, 0.3]], [1.0, -1.0]);

    // Once: the kernels, their storage, and the influence function.
    let kernels = Kernels::<f64>::new(Backend::widest(), Mesh::new([POINTS; 3])?, &[table; 3])?;
    let size = kernels.workspace_size(charges.len(), 1);
    let mut workspace = Workspace::new(vec![0.0; size.floats], vec![0; size.indices]);
    let mut mesh = vec![0.0; POINTS.pow(3)];
    let spectrum = Spectrum::new(&table);
    let prefactor = |m: f64| spectrum.prefactor(Prefactor::Pppm, m * EDGE / POINTS as f64);
    let influence: Vec<f64> =
        modes().map(|m| green(&split, m) * m.map(prefactor).iter().product::<f64>().powi(2)).collect();

    // Every step: spread, solve, gather.
    let mut forces = [[0.0; 3]; 2];
    kernels.locate(&mut workspace, &cell, &positions, &charges, &Serial)?;
    kernels.spread(&mut workspace, &mut mesh, &Serial)?;
    let mut values = fft(mesh.iter().map(Complex64::from).collect(), FftDirection::Forward);
    values.iter_mut().zip(&influence).for_each(|(mode, influence)| *mode *= influence);
    let potential: Vec<f64> = fft(values, FftDirection::Inverse).iter().map(|value| value.re).collect();
    kernels.gather_gradient(&mut workspace, &potential, &mut forces, &Serial)?;

    let phase = |m: [f64; 3]| TAU * (0..3).map(|k| m[k] * (positions[0][k] - positions[1][k])).sum::<f64>();
    let exact: f64 =
        modes().map(|m| charges[0] * charges[1] * green(&split, m) * TAU * m[0] * phase(m).sin()).sum();
    println!(
        "force along x on the first ion: {:.7} on the mesh, {exact:.7} by the sum over modes",
        forces[0][0]
    );
    assert!((forces[0][0] - exact).abs() < 1e-5);
    Ok(())
}

/// The wave vector of each point of the transformed mesh.
fn modes() -> impl Iterator<Item = [f64; 3]> {
    let frequency = |index: usize| ((index + POINTS / 2) % POINTS) as f64 - (POINTS / 2) as f64;
    (0..POINTS.pow(3)).map(move |point| {
        [point / POINTS / POINTS, point / POINTS, point].map(|index| frequency(index) / EDGE)
    })
}

/// The long-range potential of a unit charge in one mode.
fn green(split: &Split, m: [f64; 3]) -> f64 {
    let m2: f64 = m.iter().map(|m| m * m).sum();
    if m2 > 0.0 { split.multiplier(m2).0 / (PI * EDGE.powi(3) * m2) } else { 0.0 }
}

/// Transforms the last axis and makes it the first, three times.
fn fft(mut values: Vec<Complex64>, direction: FftDirection) -> Vec<Complex64> {
    let line = FftPlanner::new().plan_fft(POINTS, direction);
    for _ in 0..3 {
        line.process(&mut values);
        values = (0..values.len())
            .map(|point| values[point % POINTS.pow(2) * POINTS + point / POINTS.pow(2)])
            .collect();
    }
    values
}
