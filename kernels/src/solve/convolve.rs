//! A 3D transform, the influence and the inverse transform, fused and in place.
//!
//! Moving data is most of an FFT's cost, so the mesh is visited only three times: along x
//! (`columns`), plane by plane for all the rest (`plane`), and back along x.

use kaiser_pme_core::{Error, Mesh, Real, sin_cos_pi};

use super::columns::{self, ColumnPass, Columns, Direction};
use super::filter::{Filter, ModeSums, modes};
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
        self.check(mesh, &filter, gradient.as_ref())?;
        check_storage(self.mesh, gradient.is_some(), storage)?;
        let (size, band) = (self.mesh.size(), filter.band);
        let (plane_length, scratch_length) =
            (size[1] * size[2], scratch_length(self.mesh, gradient.is_some()));
        let (roots, rest) = storage.split_at_mut(roots_length(self.mesh));
        let (sums, scratch) = rest.split_at_mut(sums_length(self.mesh));
        let lines = [0, 1, 2].map(|axis| Line {
            roots: &roots.as_chunks().0[size[..axis].iter().sum()..][..size[axis]],
            steps: self.steps[axis].as_slice(),
        });

        let along_x = |mesh: &mut [T], scratch: &mut [T], direction| {
            let (mesh, pairs) = (Disjoint::new(mesh), plane_length.div_ceil(PAIR));
            let tasks = pairs.min(TASKS_PER_THREAD * team.threads);
            team.each_with((scratch, scratch_length), tasks, |scratch, task| {
                let own = part(pairs, tasks, task);
                // SAFETY: each task has its own columns.
                let columns = unsafe {
                    Columns::new(mesh, plane_length, own.start * PAIR..plane_length.min(own.end * PAIR))
                };
                (self.columns)(ColumnPass { line: lines[0], band: band[0], direction, columns, scratch });
            });
        };
        along_x(mesh, scratch, Direction::Forward);

        let sums: &mut [PlaneSums<T>] = &mut sums.as_chunks_mut().0[..=band[0]];
        let (all_sums, potential) = (Disjoint::new(sums), Disjoint::new(mesh));
        let derivatives = gradient.as_mut().map(|meshes| meshes.each_mut().map(|mesh| Disjoint::new(mesh)));
        team.each_with((scratch, scratch_length), band[0] + 1, |scratch, frequency| {
            let real = frequency * plane_length..(frequency + 1) * plane_length;
            let imaginary = (size[0] - frequency) * plane_length;
            let imaginary = imaginary..imaginary + if frequency > 0 { plane_length } else { 0 };
            // SAFETY: each task has its own frequency. All are below half the size, so no plane is in two.
            let (sums, planes, gradient) = unsafe {
                let planes =
                    |mesh| [real.clone(), imaginary.clone()].map(|plane| Disjoint::part(&mesh, plane));
                (
                    &mut all_sums.part(frequency..frequency + 1)[0],
                    planes(potential),
                    derivatives.map(|meshes| meshes.map(planes)),
                )
            };
            let first = frequency * modes([0, band[1], band[2]]);
            let (influence, slope) = (&filter.influence[first..], filter.slope.map(|slope| &slope[first..]));
            (self.plane)(PlanePass {
                lines,
                band,
                frequency,
                influence,
                slope,
                sums,
                planes,
                gradient,
                scratch,
            });
        });

        for mesh in [mesh].into_iter().chain(gradient.iter_mut().flatten().map(|mesh| &mut **mesh)) {
            along_x(mesh, scratch, Direction::Inverse);
        }
        Ok(filter.slope.map_or_else(ModeSums::default, |_| total(sums)))
    }

    fn check(
        &self,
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
        for values in filter.slope.into_iter().chain([filter.influence]) {
            Error::check_length("the influence", modes(filter.band), values.len())?;
        }
        Ok(())
    }
}

/// Adds the planes' sums in a fixed order.
fn total<T: Real>(planes: &[PlaneSums<T>]) -> ModeSums {
    let [energy, xx, yy, zz, xy, xz, yz] = core::array::from_fn(|term| {
        // Each plane but the first also stands for its mirror image. All hold twice the transform.
        let mirrored: f64 = planes[1..].iter().map(|sums| sums[term].widen()).sum();
        (0.5 * planes[0][term].widen() + mirrored) / 4.0
    });
    ModeSums { energy, moments: [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]] }
}
