//! From the charge mesh to the potential mesh, by the fused transform or by any [`Fft`].

use std::f64::consts::TAU;

use kaiser_pme_kernels::{Filter, ModeSums, Transform, Workers, transform_is_fast, transform_size};

use crate::buffer::Buffer;
use crate::fft::{self, BoxedFft};
use crate::ranks::SharedMesh;
use crate::{Backend, Error, Mesh, Precision};

#[derive(Clone)]
pub(super) enum Solver<T: Precision> {
    Fused(Box<Transform<T, Buffer<T>>>),
    Separate(Separate<T>),
}

impl<T: Precision> Solver<T> {
    /// Uses the caller's FFT if there is one, and else the fused transform, unless rustfft is faster
    /// and the mesh is not distributed.
    pub(super) fn new(
        backend: Backend,
        threads: usize,
        mesh: Mesh,
        gradient: bool,
        is_distributed: bool,
        fft: Option<BoxedFft<T>>,
    ) -> Result<Self, Error> {
        let is_callers = fft.is_some();
        let Some(fft) = fft.or_else(|| {
            if is_distributed || transform_is_fast(mesh) { None } else { fft::for_large_primes(mesh) }
        }) else {
            let storage = Buffer::zeros(transform_size(mesh, threads, gradient))?;
            return Ok(Self::Fused(Box::new(Transform::new(backend, mesh, storage)?)));
        };
        for (axis, (found, size)) in fft.mesh().size().into_iter().zip(mesh.size()).enumerate() {
            Error::check_count("the FFT's size", found, size, size).map_err(|e| e.at(axis))?;
        }
        let size = mesh.size();
        let modes = size[0] * size[1] * (size[2] / 2 + 1);
        Ok(Self::Separate(Separate {
            fft,
            is_callers,
            size,
            spectrum: Buffer::zeros(modes)?,
            filtered: Buffer::zeros(modes)?,
        }))
    }

    pub(super) fn callers_fft(&self) -> Option<&BoxedFft<T>> {
        match self {
            Self::Separate(separate) if separate.is_callers => Some(&separate.fft),
            _ => None,
        }
    }

    /// Turns the first mesh into the potential, and fills any others with its derivatives per mesh spacing.
    ///
    /// A `distributed` mesh takes the first one's place as the source.
    pub(super) fn solve(
        &mut self,
        meshes: &mut [Buffer<T>],
        filter: Filter<'_, T>,
        distributed: Option<&mut SharedMesh<T>>,
        workers: &dyn Workers,
    ) -> Result<ModeSums, Error> {
        if let (Self::Fused(transform), Some(distributed)) = (&mut *self, distributed) {
            return distributed.convolve(transform, filter, meshes, workers);
        }
        let (mesh, gradient) = Buffer::with_gradient(meshes);
        match self {
            Self::Fused(transform) => transform.convolve(mesh, filter, gradient, workers),
            Self::Separate(separate) => Ok(separate.solve(mesh, filter, gradient)),
        }
    }
}

#[derive(Clone)]
pub(super) struct Separate<T: Precision> {
    fft: BoxedFft<T>,
    is_callers: bool,
    size: [usize; 3],
    spectrum: Buffer<[T; 2]>,
    /// The input of an inverse transform, which may destroy it.
    filtered: Buffer<[T; 2]>,
}

impl<T: Precision> Separate<T> {
    fn solve(&mut self, mesh: &mut [T], filter: Filter<'_, T>, gradient: Option<[&mut [T]; 3]>) -> ModeSums {
        let Self { fft, size, spectrum, filtered, .. } = self;
        fft.forward(mesh, spectrum);
        symmetrise(spectrum, *size);

        let sums =
            filter.slopes().map(|slopes| mode_sums(spectrum, *size, filter, slopes)).unwrap_or_default();

        for (axis, derivative) in gradient.into_iter().flatten().enumerate() {
            filtered.fill([T::zero(); 2]);
            for_each_mode(*size, filter.band, |k, mode, entry| {
                let factor = filter.influence[entry] * T::narrow(TAU / size[axis] as f64 * k[axis] as f64);
                filtered[mode] = [-factor * spectrum[mode][1], factor * spectrum[mode][0]];
            });
            fft.inverse(filtered, derivative);
        }
        filtered.fill([T::zero(); 2]);
        for_each_mode(*size, filter.band, |_, mode, entry| {
            filtered[mode] = spectrum[mode].map(|x| x * filter.influence[entry])
        });
        fft.inverse(filtered, mesh);
        sums
    }
}

/// Makes the plane of z frequency 0 exactly Hermitian. A steep prefactor would amplify the rest,
/// and an FFT that packs two real lines into one complex line would leak it into long modes.
fn symmetrise<T: Precision>(spectrum: &mut [[T; 2]], size: [usize; 3]) {
    let mode = |x: usize, y: usize| (x % size[0] * size[1] + y % size[1]) * (size[2] / 2 + 1);
    for (x, y) in (0..size[0]).flat_map(|x| (0..size[1]).map(move |y| (x, y))) {
        let (own, mirror) = (mode(x, y), mode(size[0] - x, size[1] - y));
        if own < mirror {
            spectrum[mirror] = [spectrum[own][0], -spectrum[own][1]];
        }
    }
}

/// Sums each plane by itself, since one long sum would lose digits.
fn mode_sums<T: Precision>(
    spectrum: &[[T; 2]],
    size: [usize; 3],
    filter: Filter<'_, T>,
    slopes: [&[T]; 3],
) -> ModeSums {
    let (mut total, mut plane) = ([0.0; 10], [0.0; 10]);
    for_each_mode(size, filter.band, |k, mode, entry| {
        // A mode with a positive z frequency also stands for its mirror image.
        let weight = if k[2] == 0 { 0.5 } else { 1.0 };
        let power = weight * spectrum[mode].iter().map(|x| x.widen().powi(2)).sum::<f64>();
        (0..9).for_each(|ab| {
            plane[ab] += power * slopes[(ab / 3).min(ab % 3)][entry].widen() * (k[ab / 3] * k[ab % 3]) as f64
        });
        plane[9] += power * filter.influence[entry].widen();
        if (1..3).all(|axis| k[axis] == filter.band[axis] as isize) {
            total.iter_mut().zip(std::mem::take(&mut plane)).for_each(|(total, term)| *total += term);
        }
    });
    let mut sums = ModeSums::default();
    (sums.energy, sums.moments) =
        (total[9], [0, 3, 6].map(|row| [total[row], total[row + 1], total[row + 2]]));
    sums
}

/// Visits each mode in the band with its frequencies, its index in an [`Fft`](crate::Fft)'s
/// spectrum, and its index in a [`Filter`].
fn for_each_mode(size: [usize; 3], band: [usize; 3], mut visit: impl FnMut([isize; 3], usize, usize)) {
    let [band_x, band_y, band_z] = band.map(|band| band as isize);
    for x in -band_x..=band_x {
        // The filter is even, and holds only x >= 0.
        let sign = if x < 0 { -1 } else { 1 };
        for y in -band_y..=band_y {
            let row =
                x.rem_euclid(size[0] as isize) as usize * size[1] + y.rem_euclid(size[1] as isize) as usize;
            for z in 0..=band_z {
                let entry =
                    (sign * x * (2 * band_z + 1) + sign * z + band_z) * (2 * band_y + 1) + sign * y + band_y;
                visit([x, y, z], row * (size[2] / 2 + 1) + z as usize, entry as usize);
            }
        }
    }
}
