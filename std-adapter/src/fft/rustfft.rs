//! A 3D transform from rustfft's line transforms, for meshes of any size.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use rustfft::num_complex::Complex;
use rustfft::{FftDirection, FftNum, FftPlanner};

use super::{BoxedFft, Fft};
use crate::{Mesh, Precision};

/// Lines that are copied out and transformed together: whole cache lines of each row.
const BATCH: usize = 16;

/// An [`Fft`] built on rustfft. A plan takes it by itself for sizes with a prime factor above 13.
///
/// Called directly, it panics if a slice has the wrong length.
#[derive(Clone)]
pub struct RustFft<T> {
    mesh: Mesh,
    forward: [Arc<dyn rustfft::Fft<T>>; 3],
    inverse: [Arc<dyn rustfft::Fft<T>>; 3],
    lines: Vec<Complex<T>>,
    scratch: Vec<Complex<T>>,
}

pub(super) fn boxed<T: Precision>(mesh: Mesh) -> BoxedFft<T> {
    *erased(mesh, size_of::<T>()).downcast().expect("a `Precision` is f32 or f64")
}

/// Not generic, so that rustfft is compiled once, here, and not again in every crate that makes a plan.
#[inline(never)]
fn erased(mesh: Mesh, float_bytes: usize) -> Box<dyn Any> {
    if float_bytes == size_of::<f32>() {
        Box::new(BoxedFft::new(RustFft::<f32>::new(mesh)))
    } else {
        Box::new(BoxedFft::new(RustFft::<f64>::new(mesh)))
    }
}

impl<T: FftNum> RustFft<T> {
    /// Plans the transforms of a mesh.
    pub fn new(mesh: Mesh) -> Self {
        let mut planner = FftPlanner::new();
        let [forward, inverse] = [FftDirection::Forward, FftDirection::Inverse]
            .map(|direction| mesh.size().map(|length| planner.plan_fft(length, direction)));
        let scratch =
            forward.iter().chain(&inverse).map(|fft| fft.get_inplace_scratch_len()).fold(0, usize::max);
        let lines = BATCH * mesh.size().into_iter().fold(0, usize::max);
        let [lines, scratch] = [lines, scratch].map(|length| vec![Complex::from(T::zero()); length]);
        Self { mesh, forward, inverse, lines, scratch }
    }

    /// Transforms the spectrum in place along x or y.
    fn along(&mut self, axis: usize, direction: FftDirection, spectrum: &mut [[T; 2]]) {
        let fft = if direction == FftDirection::Forward { &self.forward[axis] } else { &self.inverse[axis] };
        let (length, [_, rows, line]) = (fft.len(), self.mesh.size());
        let stride = (line / 2 + 1) * if axis == 0 { rows } else { 1 };
        for matrix in spectrum.chunks_exact_mut(length * stride) {
            for first in (0..stride).step_by(BATCH) {
                let columns = first..stride.min(first + BATCH);
                let lines = &mut self.lines[..columns.len() * length];
                for (index, row) in matrix.chunks_exact(stride).enumerate() {
                    for (line, &[re, im]) in lines.chunks_exact_mut(length).zip(&row[columns.clone()]) {
                        line[index] = Complex { re, im };
                    }
                }
                fft.process_with_scratch(lines, &mut self.scratch);
                for (index, row) in matrix.chunks_exact_mut(stride).enumerate() {
                    for (line, mode) in lines.chunks_exact(length).zip(&mut row[columns.clone()]) {
                        *mode = [line[index].re, line[index].im];
                    }
                }
            }
        }
    }
}

/// Along z, two real rows a and b go through one complex transform as a + ib. A last row that has
/// no partner is paired with itself.
impl<T: FftNum> Fft<T> for RustFft<T> {
    fn mesh(&self) -> Mesh {
        self.mesh
    }

    fn forward(&mut self, mesh: &mut [T], spectrum: &mut [[T; 2]]) {
        let length = self.mesh.size()[2];
        let (modes, half) = (length / 2 + 1, T::one() / (T::one() + T::one()));
        for (rows, spectra) in mesh.chunks(2 * BATCH * length).zip(spectrum.chunks_mut(2 * BATCH * modes)) {
            let lines = &mut self.lines[..rows.len().div_ceil(2 * length) * length];
            for (pair, line) in rows.chunks(2 * length).zip(lines.chunks_exact_mut(length)) {
                for (value, (&re, &im)) in line.iter_mut().zip(pair.iter().zip(&pair[pair.len() - length..]))
                {
                    *value = Complex { re, im };
                }
            }
            self.forward[2].process_with_scratch(lines, &mut self.scratch);
            for (pair, line) in spectra.chunks_mut(2 * modes).zip(lines.chunks_exact(length)) {
                let second = pair.len() - modes;
                for k in 0..modes {
                    let (up, down) = (line[k], line[if k == 0 { 0 } else { length - k }]);
                    pair[k] = [half * (up.re + down.re), half * (up.im - down.im)];
                    pair[second + k] = [half * (up.im + down.im), half * (down.re - up.re)];
                }
            }
        }
        self.along(1, FftDirection::Forward, spectrum);
        self.along(0, FftDirection::Forward, spectrum);
    }

    fn inverse(&mut self, spectrum: &mut [[T; 2]], mesh: &mut [T]) {
        self.along(0, FftDirection::Inverse, spectrum);
        self.along(1, FftDirection::Inverse, spectrum);
        let length = self.mesh.size()[2];
        let modes = length / 2 + 1;
        for (rows, spectra) in mesh.chunks_mut(2 * BATCH * length).zip(spectrum.chunks(2 * BATCH * modes)) {
            let lines = &mut self.lines[..rows.len().div_ceil(2 * length) * length];
            for (pair, line) in spectra.chunks(2 * modes).zip(lines.chunks_exact_mut(length)) {
                for (k, (a, b)) in pair.iter().zip(&pair[pair.len() - modes..]).enumerate() {
                    line[if k == 0 { 0 } else { length - k }] = Complex { re: a[0] + b[1], im: b[0] - a[1] };
                    line[k] = Complex { re: a[0] - b[1], im: a[1] + b[0] };
                }
            }
            self.inverse[2].process_with_scratch(lines, &mut self.scratch);
            for (pair, line) in rows.chunks_mut(2 * length).zip(lines.chunks_exact(length)) {
                let second = pair.len() - length;
                for (z, value) in line.iter().enumerate() {
                    (pair[z], pair[second + z]) = (value.re, value.im);
                }
            }
        }
    }
}

impl<T> fmt::Debug for RustFft<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RustFft").field("mesh", &self.mesh).finish_non_exhaustive()
    }
}
