//! The solve: a 3D transform, the influence and the inverse transform, fused and in place.
//!
//! Moving data is most of an FFT's cost, so the mesh is visited only three times: along x
//! (`columns`), plane by plane for all the rest (`plane`), and back along x.

mod columns;
mod line;
mod plane;

use core::f64::consts::TAU;
use core::marker::PhantomData;

use kaiser_pme_core::limits::MAX_MESH_LINE;
use kaiser_pme_core::{Error, Mesh};

pub(crate) use self::columns::ColumnPass;
use self::columns::Direction;
use self::line::Line;
pub(crate) use self::plane::PlanePass;
use self::plane::Planes;
use crate::backend::{Backend, Precision};
use crate::disjoint::Columns;
use crate::simd::MAX_LANES;
use crate::workers::{Workers, share};

/// The columns in one task: long enough a run for the prefetcher, and whole pairs of vectors.
const TASK_COLUMNS: usize = 32 * MAX_LANES;

/// A real, even function of the frequency, which is zero outside a band.
///
/// Values run over x from 0 to `band[0]`, then z from `-band[2]` to `band[2]`, then, fastest, y.
#[derive(Clone, Copy, Debug)]
pub struct Filter<'a, T> {
    /// The highest frequency along each axis.
    pub band: [usize; 3],
    /// What each mode is multiplied by.
    pub influence: &'a [T],
    /// The weight of each mode in the moments. Without it, nothing is summed.
    pub slope: Option<&'a [T]>,
}

/// Sums over all modes k of a mesh's transform Q̂.
#[derive(Clone, Copy, Debug, Default)]
pub struct ModeSums {
    /// ½ Σ influence |Q̂|².
    pub energy: f64,
    /// ½ Σ slope |Q̂|² k ⊗ k.
    pub moments: [[f64; 3]; 3],
}

/// Convolution on one mesh, with its tables and scratch in the storage `F`.
#[derive(Clone, Debug)]
pub struct Transform<T, F> {
    backend: Backend,
    mesh: Mesh,
    radices: [[u8; MAX_MESH_LINE.ilog2() as usize]; 3],
    storage: F,
    float: PhantomData<T>,
}

impl<T: Precision, F: AsMut<[T]>> Transform<T, F> {
    /// Whether every size of the mesh is a product of primes up to 13.
    pub fn supports(mesh: Mesh) -> bool {
        mesh.size().iter().all(|&length| line::factors(length).product::<usize>() == length)
    }

    /// The floats of storage needed, with or without gradients.
    pub fn storage_length(mesh: Mesh, threads: usize, gradient: bool) -> usize {
        threads
            .max(1)
            .saturating_mul(scratch_length(mesh, gradient))
            .saturating_add(roots_length(mesh) + sums_length(mesh))
    }

    /// Plans the transforms of a mesh.
    pub fn new(backend: Backend, mesh: Mesh, mut storage: F) -> Result<Self, Error> {
        if !Self::supports(mesh) {
            return Err(Error::Unsupported { reason: "a mesh size has a prime factor above 13" });
        }
        let needed = Self::storage_length(mesh, 1, false);
        Error::check_length("the transform's storage", needed, storage.as_mut().len().min(needed))?;

        let angles = mesh
            .size()
            .into_iter()
            .flat_map(|length| (0..length).map(move |j| TAU * j as f64 / length as f64));
        for (root, angle) in storage.as_mut().as_chunks_mut().0.iter_mut().zip(angles) {
            *root = [libm::cos(angle), libm::sin(angle)].map(T::narrow);
        }
        let radices = mesh.size().map(|length| {
            let mut factors = line::factors(length);
            core::array::from_fn(|_| factors.next().unwrap_or(0) as u8)
        });
        Ok(Self { backend, mesh, radices, storage, float: PhantomData })
    }

    /// Replaces `mesh` by the unnormalised inverse transform of the influence times its transform.
    ///
    /// `gradient` gets the result's derivatives along the three axes, per mesh spacing.
    pub fn convolve(
        &mut self,
        mesh: &mut [T],
        filter: Filter<'_, T>,
        mut gradient: Option<[&mut [T]; 3]>,
        workers: &dyn Workers,
    ) -> Result<ModeSums, Error> {
        self.check(mesh, &filter, gradient.as_ref())?;
        let (backend, size, band) = (self.backend, self.mesh.size(), filter.band);
        let plane_length = size[1] * size[2];
        let scratch_length = scratch_length(self.mesh, gradient.is_some());
        let (roots, rest) = self.storage.as_mut().split_at_mut(roots_length(self.mesh));
        let (sums, scratch) = rest.split_at_mut(sums_length(self.mesh));
        let lines = [0, 1, 2].map(|axis| Line {
            roots: &roots.as_chunks().0[size[..axis].iter().sum()..][..size[axis]],
            radices: self.radices[axis].split(|&radix| radix == 0).next().unwrap_or_default(),
        });
        let along_x = |mesh: &mut [T], scratch: &mut [T], direction| {
            let groups = Columns::groups(mesh, plane_length, TASK_COLUMNS);
            share(workers, scratch.chunks_exact_mut(scratch_length), groups, |scratch, columns| {
                (T::compiled().columns)(
                    backend,
                    ColumnPass { line: lines[0], band: band[0], direction, columns, scratch },
                );
            });
        };

        along_x(mesh, scratch, Direction::Forward);

        let sums = &mut sums.as_chunks_mut().0[..=band[0]];
        let mut gradient_planes =
            gradient.as_mut().map(|meshes| meshes.each_mut().map(|mesh| planes(mesh, plane_length)));
        let tasks = sums.iter_mut().zip(planes(mesh, plane_length)).enumerate().map(|task| {
            let gradient = gradient_planes
                .as_mut()
                .map(|axes| axes.each_mut().map(|planes| planes.next().unwrap_or_default()));
            (task, gradient)
        });
        share(
            workers,
            scratch.chunks_exact_mut(scratch_length),
            tasks,
            |scratch, ((frequency, (sums, planes)), gradient)| {
                let first = frequency * (2 * band[1] + 1) * (2 * band[2] + 1);
                let (influence, slope) =
                    (&filter.influence[first..], filter.slope.map(|slope| &slope[first..]));
                *sums = Default::default();
                (T::compiled().plane)(
                    backend,
                    PlanePass { lines, band, frequency, influence, slope, sums, planes, gradient, scratch },
                );
            },
        );
        drop(gradient_planes);

        for mesh in [mesh].into_iter().chain(gradient.iter_mut().flatten().map(|mesh| &mut **mesh)) {
            along_x(mesh, scratch, Direction::Inverse);
        }
        Ok(total(sums))
    }

    fn check(
        &mut self,
        mesh: &[T],
        filter: &Filter<'_, T>,
        gradient: Option<&[&mut [T]; 3]>,
    ) -> Result<(), Error> {
        for length in gradient.into_iter().flatten().map(|mesh| mesh.len()).chain([mesh.len()]) {
            Error::check_length("the mesh", self.mesh.points(), length)?;
        }
        for (band, highest) in filter.band.into_iter().zip(self.mesh.highest_frequencies()) {
            Error::check_count("the band", band, 0, highest)?;
        }
        let [x, y, z] = filter.band;
        for values in filter.slope.into_iter().chain([filter.influence]) {
            Error::check_length("the influence", (x + 1) * (2 * y + 1) * (2 * z + 1), values.len())?;
        }
        let needed = Self::storage_length(self.mesh, 1, gradient.is_some());
        Error::check_length("the transform's storage", needed, self.storage.as_mut().len().min(needed))
    }
}

fn roots_length(mesh: Mesh) -> usize {
    2 * mesh.size().iter().sum::<usize>()
}

fn sums_length(mesh: Mesh) -> usize {
    size_of::<plane::PlaneSums<u8>>() * (mesh.highest_frequencies()[0] + 1)
}

fn scratch_length(mesh: Mesh, gradient: bool) -> usize {
    plane::scratch_length(mesh.size(), gradient).max((4 * mesh.size()[0] + 1) * MAX_LANES)
}

/// The planes of the x frequencies 0, 1, 2, …, as [`columns`] leaves them.
fn planes<T>(mesh: &mut [T], plane_length: usize) -> impl Iterator<Item = Planes<'_, T>> {
    let (zero, rest) = mesh.split_at_mut(plane_length);
    let mut rest = rest.chunks_exact_mut(plane_length);
    [[zero, &mut []]].into_iter().chain(core::iter::from_fn(move || Some([rest.next()?, rest.next_back()?])))
}

/// Adds the planes' sums in a fixed order.
fn total<T: Precision>(planes: &[plane::PlaneSums<T>]) -> ModeSums {
    let [energy, xx, yy, zz, xy, xz, yz] = core::array::from_fn(|term| {
        // Each plane but the first also stands for its mirror image. All hold twice the transform.
        let mirrored: f64 = planes[1..].iter().map(|sums| sums[term].widen()).sum();
        (0.5 * planes[0][term].widen() + mirrored) / 4.0
    });
    ModeSums { energy, moments: [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]] }
}
