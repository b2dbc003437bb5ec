//! A 3D transform, the influence and the inverse transform, fused and in place.
//!
//! Moving data is most of an FFT's cost, so the mesh is visited only three times: along x
//! (`columns`), plane by plane for all the rest (`plane`), and back along x. Ranks that share a mesh
//! exchange it between those three.

use kaiser_pme_core::{Error, Mesh, Real, sin_cos_pi};

use super::columns::{self, ColumnPass, Columns, Direction};
use super::filter::{Filter, ModeSums, plane_modes};
use super::line::{Line, Steps};
use super::plane::{self, PlanePass, PlaneSums, SUMS};
use crate::simd::{Isa, MAX_LANES, Vector};
use crate::threads::{Disjoint, Team, part};

/// Columns are shared in whole pairs of vectors, so that the pool does not decide which go together.
const PAIR: usize = 2 * MAX_LANES;
/// Enough tasks for a thread that finishes early to help the others.
const TASKS_PER_THREAD: usize = 4;

/// The passes for one mesh, compiled for one back end.
#[derive(Clone, Copy, Debug)]
pub struct Convolution<T> {
    mesh: Mesh,
    steps: [Steps<T>; 3],
    columns: fn(ColumnPass<'_, T>),
    plane: fn(PlanePass<'_, T>),
}

/// The storage is the roots of unity, each plane's sums, and a scratch for each thread.
pub(crate) const fn storage_length(mesh: Mesh, threads: usize, gradient: bool) -> usize {
    let threads = if threads > 1 { threads } else { 1 };
    threads
        .saturating_mul(scratch_length(mesh, gradient))
        .saturating_add(roots_length(mesh) + sums_length(mesh))
}

const fn roots_length(mesh: Mesh) -> usize {
    2 * (mesh.size()[0] + mesh.size()[1] + mesh.size()[2])
}

const fn sums_length(mesh: Mesh) -> usize {
    SUMS * (mesh.highest_frequencies()[0] + 1)
}

const fn scratch_length(mesh: Mesh, gradient: bool) -> usize {
    let (plane, columns) =
        (plane::scratch_length(mesh.size(), gradient), columns::scratch_length(mesh.size()[0]));
    if plane > columns { plane } else { columns }
}

fn check_storage<T>(mesh: Mesh, gradient: bool, storage: &[T]) -> Result<(), Error> {
    let needed = storage_length(mesh, 1, gradient);
    Error::check_length("the transform's storage", needed, storage.len().min(needed))
}

impl<T: Real> Convolution<T> {
    /// # Safety
    ///
    /// The result is run only where the processor has the vector's instructions.
    pub(crate) const unsafe fn new<V: Vector<Float = T>>(mesh: Mesh) -> Self {
        let [x, y, z] = mesh.size();
        // SAFETY: the caller's promise.
        unsafe {
            Self {
                mesh,
                steps: [Steps::new::<V>(x), Steps::new::<V>(y), Steps::new::<V>(z)],
                columns: |pass| pass.run::<V>(Isa::assume()),
                plane: |pass| pass.run::<V>(Isa::assume()),
            }
        }
    }

    pub(crate) fn fill_roots(&self, storage: &mut [T]) -> Result<(), Error> {
        check_storage(self.mesh, false, storage)?;
        let mut roots = storage.as_chunks_mut().0.iter_mut();
        for length in self.mesh.size() {
            for (j, root) in (0..length).zip(&mut roots) {
                let (sin, cos) = sin_cos_pi(2.0 * j as f64 / length as f64);
                *root = [cos, sin].map(T::narrow);
            }
        }
        Ok(())
    }

    pub(crate) fn run(
        &self,
        team: Team<'_>,
        storage: &mut [T],
        mesh: &mut [T],
        filter: Filter<'_, T>,
        mut gradient: Option<[&mut [T]; 3]>,
    ) -> Result<ModeSums, Error> {
        Error::check_length("the mesh", self.mesh.points(), mesh.len())?;
        self.check(storage, mesh, &filter, gradient.as_ref())?;
        self.along_x(team, storage, mesh, filter.band[0], Direction::Forward)?;
        let derivatives = gradient.as_mut().map(|meshes| meshes.each_mut().map(|mesh| &mut **mesh));
        let sums = self.filter_planes(team, storage, mesh, filter, derivatives)?;
        for mesh in [mesh].into_iter().chain(gradient.into_iter().flatten()) {
            self.along_x(team, storage, mesh, filter.band[0], Direction::Inverse)?;
        }
        Ok(sums)
    }

    /// `columns` has the same points of every plane.
    pub(crate) fn along_x(
        &self,
        team: Team<'_>,
        storage: &mut [T],
        columns: &mut [T],
        band: usize,
        direction: Direction,
    ) -> Result<(), Error> {
        check_storage(self.mesh, false, storage)?;
        Error::check_count("the band", band, 0, self.mesh.highest_frequencies()[0])?;
        let ([line, ..], _, scratch) = self.divide(storage);
        let plane_length = columns.len() / line.len();
        let (mesh, pairs) = (Disjoint::new(columns), plane_length.div_ceil(PAIR));
        let tasks = pairs.min(TASKS_PER_THREAD * team.threads);
        team.each_with((scratch, scratch_length(self.mesh, false)), tasks, |scratch, task| {
            let own = part(pairs, tasks, task);
            // SAFETY: each task has its own columns.
            let columns = unsafe {
                Columns::new(mesh, plane_length, own.start * PAIR..plane_length.min(own.end * PAIR))
            };
            (self.columns)(ColumnPass { line, band, direction, columns, scratch });
        });
        Ok(())
    }

    /// `planes` has those of the filter's frequencies.
    pub(crate) fn filter_planes(
        &self,
        team: Team<'_>,
        storage: &mut [T],
        planes: &mut [T],
        filter: Filter<'_, T>,
        gradient: Option<[&mut [T]; 3]>,
    ) -> Result<ModeSums, Error> {
        self.check(storage, planes, &filter, gradient.as_ref())?;
        let (Filter { band, frequencies, .. }, plane_length) = (filter, self.plane_length());
        let (count, places) = (frequencies.count(band[0]), planes.len() / plane_length);
        let (lines, sums, scratch) = self.divide(storage);
        let scratch = (scratch, scratch_length(self.mesh, gradient.is_some()));

        let (sums, potential) = (&mut sums[..count], Disjoint::new(planes));
        let (all_sums, derivatives) = (Disjoint::new(sums), gradient.map(|meshes| meshes.map(Disjoint::new)));
        team.each_with(scratch, count, |scratch, index| {
            let imaginary = frequencies.imaginary(index, places);
            debug_assert!(imaginary.is_none_or(|place| (count..places).contains(&place)));
            let own = [Some(index), imaginary]
                .map(|place| place.map_or(0..0, |place| place * plane_length..(place + 1) * plane_length));
            // SAFETY: each task has its own frequency. There is room for the planes of all, so none is in two.
            let (sums, planes, gradient) = unsafe {
                let planes = |mesh| own.clone().map(|plane| Disjoint::part(&mesh, plane));
                (
                    &mut all_sums.part(index..index + 1)[0],
                    planes(potential),
                    derivatives.map(|meshes| meshes.map(planes)),
                )
            };
            let (frequency, first_mode) = (frequencies.nth(index), index * plane_modes(band));
            (self.plane)(PlanePass {
                lines,
                band,
                frequency,
                influence: filter.influence,
                slopes: filter.slopes(),
                first_mode,
                sums,
                planes,
                gradient,
                scratch,
            });
        });
        Ok(filter.slope.map_or_else(ModeSums::default, |_| total(sums, frequencies.nth(0) == 0)))
    }

    fn plane_length(&self) -> usize {
        self.mesh.size()[1] * self.mesh.size()[2]
    }

    /// The lines with their roots, the planes' sums, and the scratch.
    fn divide<'a>(&'a self, storage: &'a mut [T]) -> ([Line<'a, T>; 3], &'a mut [PlaneSums<T>], &'a mut [T]) {
        let (roots, rest) = storage.split_at_mut(roots_length(self.mesh));
        let ((sums, scratch), size, roots) =
            (rest.split_at_mut(sums_length(self.mesh)), self.mesh.size(), &*roots);
        let lines = [0, 1, 2].map(|axis| Line {
            roots: &roots.as_chunks().0[size[..axis].iter().sum()..][..size[axis]],
            steps: self.steps[axis].as_slice(),
        });
        (lines, sums.as_chunks_mut().0, scratch)
    }

    fn check(
        &self,
        storage: &[T],
        planes: &[T],
        filter: &Filter<'_, T>,
        gradient: Option<&[&mut [T]; 3]>,
    ) -> Result<(), Error> {
        for derivative in gradient.into_iter().flatten() {
            Error::check_length("the mesh", planes.len(), derivative.len())?;
        }
        for (band, highest) in filter.band.into_iter().zip(self.mesh.highest_frequencies()) {
            Error::check_count("the band", band, 0, highest)?;
        }
        for values in filter.slope.into_iter().chain([filter.influence]) {
            Error::check_length("the influence", filter.frequencies.modes(filter.band), values.len())?;
        }
        let needed = filter.frequencies.planes(filter.band[0]) * self.plane_length();
        Error::check_length("the planes", needed, planes.len().min(needed))?;
        check_storage(self.mesh, gradient.is_some(), storage)
    }
}

/// Adds the planes' sums in a fixed order.
fn total<T: Real>(planes: &[PlaneSums<T>], starts_at_zero: bool) -> ModeSums {
    let (lone, mirrored) = planes.split_at(usize::from(starts_at_zero));
    let [energy, xx, yy, zz, xy, xz, yz] = core::array::from_fn(|term| {
        // Each plane but that of frequency 0 also stands for its mirror image. All hold twice the transform.
        let sum = |planes: &[PlaneSums<T>]| planes.iter().map(|sums| sums[term].widen()).sum::<f64>();
        (0.5 * sum(lone) + sum(mirrored)) / 4.0
    });
    ModeSums { energy, moments: [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]] }
}
