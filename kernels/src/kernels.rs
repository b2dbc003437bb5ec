//! The safe face of locate, spread and gather: checks, then tiles shared among threads.

use core::iter::repeat;
use core::mem::take;

use kaiser_pme_core::limits::MAX_CHARGES;
use kaiser_pme_core::{Cell, Charges, Error, Forces, Mesh, Positions, Real, Table};

use crate::backend::{Backend, Precision};
use crate::column::Column;
use crate::gather::{GatherColumn, Source};
use crate::locate::{BLOCK, LEAST_SHARE, Sort};
use crate::spread::SpreadColumn;
use crate::tiling::Tiling;
use crate::weights::{Evaluate, Pieces, Record};
use crate::workers::{Workers, share};
use crate::workspace::{Located, Parts, Workspace, WorkspaceSize};

/// Locate, spread and gather for one mesh and window, in the float `T`.
///
/// Along each axis, a charge at mesh coordinate u = K a*·r touches the points
/// l = ⌊u − P/2⌋ + 1 + j for j in 0..P, with the weight φ(u − l). Meshes are stored as
/// [`Mesh`] describes. Coordinates, charges and results may be in another float `S`.
#[derive(Clone, Debug)]
pub struct Kernels<T> {
    backend: Backend,
    tiling: Tiling,
    pieces: Pieces<T>,
}

impl<T: Precision> Kernels<T> {
    /// Kernels with one table per axis. The tables must share their support.
    pub fn new(backend: Backend, mesh: Mesh, tables: &[Table; 3]) -> Result<Self, Error> {
        let support = tables[0].support();
        for (axis, table) in tables.iter().enumerate() {
            Error::check_count("the support of the table", table.support(), support, support)
                .map_err(|e| e.at(axis))?;
        }
        mesh.check_support(support)?;
        Ok(Self { backend, tiling: Tiling::new(mesh, support), pieces: Pieces::new(tables) })
    }

    /// The storage that a [`Workspace`] needs for up to so many charges and threads.
    pub fn workspace_size(&self, charges: usize, threads: usize) -> WorkspaceSize {
        WorkspaceSize::new(&self.tiling, charges, threads)
    }

    /// The weights and slopes of charges, for an engine that walks the mesh itself.
    ///
    /// A charge's offset along an axis is the fractional part of u − P/2, less ½. Each output takes
    /// 3P values per charge: the taps of x, then y, then z. Slopes are per mesh spacing.
    pub fn weights(&self, offsets: &[[T; 3]], weights: &mut [T], slopes: &mut [T]) -> Result<(), Error> {
        let taps = (3 * self.tiling.support).saturating_mul(offsets.len());
        Error::check_length("the weights", taps, weights.len())?;
        Error::check_length("the slopes", taps, slopes.len())?;
        if !offsets.as_flattened().iter().fold(true, |all, offset| all & (offset.abs() <= T::narrow(0.5))) {
            for (index, offset) in offsets.as_flattened().iter().enumerate() {
                Error::check_range("the offset", offset.widen(), -0.5, 0.5).map_err(|e| e.at(index / 3))?;
            }
        }
        (T::compiled().weights)(self.backend, Evaluate { pieces: &self.pieces, offsets, weights, slopes });
        Ok(())
    }

    /// Finds the charges' places in the mesh and keeps them in the workspace, for the calls below.
    ///
    /// Positions may lie outside the cell. After an error, nothing is located.
    pub fn locate<'a, S: Real>(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
        cell: &Cell,
        positions: impl Into<Positions<'a, S>>,
        charges: impl Into<Charges<'a, S>>,
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        self.sort(workspace, cell, positions.into(), Some(charges.into()), workers)
    }

    /// Locates a unit charge at each point, so that the forces gathered there are fields.
    pub fn locate_points<'a, S: Real>(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
        cell: &Cell,
        points: impl Into<Positions<'a, S>>,
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        self.sort(workspace, cell, points.into(), None, workers)
    }

    fn sort<S: Real>(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
        cell: &Cell,
        positions: Positions<'_, S>,
        charges: Option<Charges<'_, S>>,
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        workspace.located = None;
        let count = Error::check_count("the number of positions", positions.len(), 0, MAX_CHARGES)?;
        Error::check_length("the charges", count, charges.map_or(count, |charges| charges.len()))?;

        let Parts { records, staging, slots, starts, cursors, .. } = workspace.parts(&self.tiling, count)?;
        let unsorted = staging.as_chunks_mut::<BLOCK>().0.as_chunks_mut().0;
        let sort = Sort { records, slots, starts, unsorted, cursors };
        sort.run((self.backend, workers), (&self.tiling, cell), positions, charges)?;

        let gradients =
            [0, 1, 2].map(|axis| cell.reciprocal()[axis].map(|x| x * self.tiling.mesh[axis] as f64));
        workspace.located = Some(Located { tiling: self.tiling, count, gradients });
        Ok(())
    }

    /// Gives the located positions other charges, which is cheaper than locating them again.
    pub fn set_charges<'a, S: Real>(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
        charges: impl Into<Charges<'a, S>>,
    ) -> Result<(), Error> {
        let charges = charges.into();
        let (located, parts) = workspace.located(&self.tiling, "set_charges")?;
        Error::check_length("the charges", located.count, charges.len())?;
        charges.check()?;
        for (&slot, charge) in parts.slots.iter().zip(charges.iter()) {
            parts.records[slot as usize][3] = T::narrow(charge);
        }
        Ok(())
    }

    /// The located charges, in input order.
    pub fn charges<'a, F: AsMut<[T]>, I: AsMut<[u32]>>(
        &self,
        workspace: &'a mut Workspace<F, I>,
    ) -> Result<impl ExactSizeIterator<Item = T> + use<'a, T, F, I>, Error> {
        let (_, Parts { slots, records, .. }) = workspace.located(&self.tiling, "charges")?;
        Ok(slots.iter().map(move |&slot| records[slot as usize][3]))
    }

    /// The sum of the located charges, and the sum of their squares.
    pub fn charge_sums(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
    ) -> Result<[f64; 2], Error> {
        let (located, parts) = workspace.located(&self.tiling, "charge_sums")?;
        // Four partial sums, so that no addition waits for the one before.
        let (mut net, mut squares) = ([0.0; 4], [0.0; 4]);
        let mut add = |records: &[Record<T>]| {
            for (lane, charge) in records.iter().map(|record| record[3].widen()).enumerate() {
                net[lane] += charge;
                squares[lane] += charge * charge;
            }
        };
        let (groups, rest) = parts.records[..located.count].as_chunks::<4>();
        groups.iter().for_each(|group| add(group));
        add(rest);
        Ok([net, squares].map(|partial| partial.iter().sum()))
    }

    /// Overwrites `mesh` with the located charges, spread through the window.
    pub fn spread(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
        mesh: &mut [T],
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        self.check_mesh(mesh)?;
        self.spread_parts(workspace.located(&self.tiling, "spread")?.1, mesh, workers);
        Ok(())
    }

    /// Adds to each of `values` the mesh's value at that charge's position.
    pub fn gather_values<S: Real>(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
        mesh: &[T],
        values: &mut [S],
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        let (located, parts) = workspace.located(&self.tiling, "gather")?;
        Error::check_length("the values", located.count, values.len())?;
        let (slots, results) = self.gather_sorted(&located, parts, Source::Value(mesh), workers)?;
        for (value, &slot) in values.iter_mut().zip(slots) {
            *value += S::narrow(results[slot as usize][0].widen());
        }
        Ok(())
    }

    /// Adds −q∇Φ to each force, where Φ is `potential` interpolated through the window.
    pub fn gather_gradient<'a, S: Real>(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
        potential: &[T],
        forces: impl Into<Forces<'a, S>>,
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        self.gather_forces(
            workspace.located(&self.tiling, "gather")?,
            Source::Gradient(potential),
            forces.into(),
            workers,
        )
    }

    /// Adds −q∇Φ to each force, from three meshes that hold ∂Φ/∂u along the three axes.
    pub fn gather_three<'a, S: Real>(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
        gradient: [&[T]; 3],
        forces: impl Into<Forces<'a, S>>,
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        self.gather_forces(
            workspace.located(&self.tiling, "gather")?,
            Source::Three(gradient),
            forces.into(),
            workers,
        )
    }

    fn check_mesh(&self, mesh: &[T]) -> Result<(), Error> {
        Error::check_length("the mesh", self.tiling.mesh[0] * self.tiling.plane(), mesh.len())
    }

    /// Each strip has its own planes of the mesh and private halo planes, so no two threads add to
    /// one value, and the order of the additions is fixed.
    fn spread_parts(&self, parts: Parts<'_, T>, mesh: &mut [T], workers: &dyn Workers) {
        let Self { backend, tiling, pieces } = self;
        let Parts { records, halos, scratch, starts, .. } = parts;
        let (plane, strip_length) = (tiling.plane(), tiling.strip * tiling.plane());
        let planes_of = |strip: usize| strip * tiling.strip..tiling.mesh[0].min((strip + 1) * tiling.strip);

        let strips = mesh.chunks_mut(strip_length).zip(halos.chunks_exact_mut(tiling.halo())).enumerate();
        share(workers, scratch.chunks_exact_mut(tiling.ring()), strips, |ring, (strip, (own, halo))| {
            for values in [&mut **ring, own, halo] {
                values.fill(T::zero());
            }
            for column in (0..tiling.columns()).map(|index| Column::new(tiling, index, starts, records)) {
                let (strip, planes) = (planes_of(strip), [&mut *own, &mut *halo]);
                (T::compiled().spread)(*backend, SpreadColumn { pieces, column, ring, strip, planes });
            }
        });

        share(workers, repeat(()), mesh.chunks_mut(strip_length).enumerate(), |(), (strip, own)| {
            for (source, halo) in halos.chunks_exact(tiling.halo()).enumerate() {
                for (x, halo) in
                    (planes_of(source).end..).map(|x| x % tiling.mesh[0]).zip(halo.chunks_exact(plane))
                {
                    if planes_of(strip).contains(&x) {
                        let target = &mut own[x % tiling.strip * plane..];
                        target.iter_mut().zip(halo).for_each(|(sum, &value)| *sum += value);
                    }
                }
            }
        });
    }

    fn gather_forces<S: Real>(
        &self,
        (located, parts): (Located, Parts<'_, T>),
        source: Source<'_, T>,
        forces: Forces<'_, S>,
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        Error::check_length("the forces", located.count, forces.len())?;
        let (slots, results) = self.gather_sorted(&located, parts, source, workers)?;

        let mut rest = Some(forces);
        let shares = slots.chunks(2 * LEAST_SHARE).filter_map(|slots| {
            let (forces, tail) = rest.take()?.split_at(slots.len());
            rest = Some(tail);
            Some((slots, forces))
        });
        share(workers, repeat(()), shares, |(), (slots, mut forces)| {
            forces.add_each(slots.iter().map(|&slot| results[slot as usize].map(|x| S::narrow(x.widen()))));
        });
        Ok(())
    }

    /// Gathers in the order of the tiles. Returns each charge's slot, and the results by slot.
    fn gather_sorted<'a>(
        &self,
        located: &Located,
        parts: Parts<'a, T>,
        source: Source<'_, T>,
        workers: &dyn Workers,
    ) -> Result<(&'a [u32], &'a [[T; 3]]), Error> {
        source.meshes().iter().try_for_each(|mesh| self.check_mesh(mesh))?;
        let Self { backend, tiling, pieces } = self;
        let Parts { records, staging, scratch, slots, starts, .. } = parts;
        let to_force = &located.gradients.map(|gradient| gradient.map(|x| T::narrow(-x)));
        let all_results = staging.as_chunks_mut().0;

        // Cutting a column changes no result, so one thread leaves it whole.
        let (planes, mut rest) = (tiling.mesh[0], &mut *all_results);
        let length = if workers.count() > 1 { tiling.strip } else { planes };
        let cuts = planes.div_ceil(length);
        let tasks = (0..tiling.columns() * cuts).map(|task| {
            let (column, first) = (Column::new(tiling, task / cuts, starts, records), task % cuts * length);
            let (strip, results) = (first..planes.min(first + length), take(&mut rest));
            let (results, others) = results.split_at_mut(column.charges(strip.clone()));
            rest = others;
            (column, strip, results)
        });
        let scratches = scratch.chunks_exact_mut(source.meshes().len() * tiling.ring());
        share(workers, scratches, tasks, |rings, (column, strip, results)| {
            (T::compiled().gather)(
                *backend,
                GatherColumn { pieces, column, strip, source, to_force, rings, results },
            );
        });
        Ok((slots, all_results))
    }
}
