//! The safe interface of locate, spread and gather. Each call checks its arguments, and then runs its stage.

use kaiser_pme_core::limits::{MAX_CHARGES, MAX_DEGREE};
use kaiser_pme_core::{Cell, Charges, Error, Forces, Mesh, Positions, Real, Table};

use crate::backend::Backend;
use crate::dipoles::{DipoleKernels, DipoleResult};
use crate::dispatch::{Precision, Routines};
use crate::gather::{ForceUnits, Gathered, Source};
use crate::layout::{Blocks, Frame, Located, Order, Parts, Workspace, WorkspaceSize};
use crate::locate::charge_sums;
use crate::simd::InstructionSet;
use crate::threads::{Serial, Team, Workers};
use crate::window::{Curvatures, Pieces};

/// Locate, spread and gather for one mesh and window, in the float `T`.
///
/// Along each axis, a charge at mesh coordinate u = K a*·r touches the points
/// l = ⌊u − P/2⌋ + 1 + j for j in 0..P, with the weight φ(u − l). Meshes are stored as
/// [`Mesh`] describes. Coordinates, charges and results may be in another float `S`.
#[derive(Clone, Debug)]
pub struct Kernels<T> {
    routines: Routines<T>,
    frame: Frame,
    pieces: Pieces<T>,
}

impl<T: Precision> Kernels<T> {
    /// Kernels with one table per axis. The tables must share their support.
    pub fn new(backend: Backend, mesh: Mesh, tables: &[Table; 3]) -> Result<Self, Error> {
        let support = tables[0].support();
        Self::with_routines(T::routines(backend, support), [support, MAX_DEGREE], mesh, tables)
    }

    /// The same, for a program that is to link only this float, back end and support, and takes
    /// tables of up to this degree.
    ///
    /// ```
    /// # use kaiser_pme_core::{Mesh, Window};
    /// use kaiser_pme_kernels::{Kernels, Portable};
    ///
    /// let tables = [Window::bspline(4)?.table(3)?; 3];
    /// let kernels = Kernels::<f32>::fixed::<_, 4, 3>(Portable, Mesh::new([8; 3])?, &tables)?;
    /// # Ok::<(), kaiser_pme_core::Error>(())
    /// ```
    pub fn fixed<I: InstructionSet, const SUPPORT: usize, const DEGREE: usize>(
        isa: I,
        mesh: Mesh,
        tables: &[Table; 3],
    ) -> Result<Self, Error> {
        const { assert!(1 <= DEGREE && DEGREE <= MAX_DEGREE, "the degree must be from 1 to 19") };
        Self::with_routines(Routines::new::<I, SUPPORT, DEGREE>(isa), [SUPPORT, DEGREE], mesh, tables)
    }

    fn with_routines(
        routines: Routines<T>,
        [support, degree]: [usize; 2],
        mesh: Mesh,
        tables: &[Table; 3],
    ) -> Result<Self, Error> {
        for (axis, table) in tables.iter().enumerate() {
            Error::check_count("the support of the table", table.support(), support, support)
                .and(Error::check_count("the degree of the table", table.degree(), 1, degree))
                .map_err(|e| e.at(axis))?;
        }
        mesh.check_support(support)?;
        Ok(Self {
            routines,
            frame: Frame::whole(mesh.size(), support),
            pieces: Pieces::new(tables, routines.horner),
        })
    }

    /// Kernels for a box of the mesh, as one rank of several holds. Every mesh that they take or
    /// fill has the size of `part`, and its first point is the whole mesh's point `origin`.
    ///
    /// The box may run past the end of the mesh and on from its start. Along an axis where it is
    /// shorter than the mesh, a charge with a tap outside it is refused.
    pub fn for_part(&self, origin: [usize; 3], part: Mesh) -> Result<Self, Error> {
        let (points, support) = (self.frame.whole, self.frame.support);
        for axis in 0..3 {
            Error::check_count("the origin of the part", origin[axis], 0, points[axis] - 1)
                .and(Error::check_count("the size of the part", part.size()[axis], support, points[axis]))
                .map_err(|e| e.at(axis))?;
        }
        Ok(Self { frame: Frame { size: part.size(), origin, ..self.frame }, ..self.clone() })
    }

    /// The storage that a [`Workspace`] needs for up to so many charges and threads.
    pub const fn workspace_size(&self, charges: usize, threads: usize) -> WorkspaceSize {
        WorkspaceSize::of(&Blocks::new::<T>(self.frame, charges), charges, threads)
    }

    /// The weights and slopes of charges, for an engine that walks the mesh itself.
    ///
    /// A charge's offset along an axis is the fractional part of u − P/2, less ½. Each output takes
    /// 3P values per charge: the taps of x, then y, then z. Slopes are per mesh spacing.
    pub fn weights(&self, offsets: &[[T; 3]], weights: &mut [T], slopes: &mut [T]) -> Result<(), Error> {
        let taps = (3 * self.frame.support).saturating_mul(offsets.len());
        Error::check_length("the weights", taps, weights.len())?;
        Error::check_length("the slopes", taps, slopes.len())?;
        if !offsets.as_flattened().iter().fold(true, |all, offset| all & (offset.abs() <= T::narrow(0.5))) {
            for (index, offset) in offsets.as_flattened().iter().enumerate() {
                Error::check_range("the offset", offset.widen(), -0.5, 0.5).map_err(|e| e.at(index / 3))?;
            }
        }
        T::weights(&self.pieces, self.frame.support, offsets, [weights, slopes]);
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

        let gradients =
            [0, 1, 2].map(|axis| cell.reciprocal()[axis].map(|x| x * self.frame.whole[axis] as f64));
        let (team, blocks) = (Team::new(workers), workspace.blocks::<T>(self.frame, count));
        let order = if team.threads == 1 && blocks.fit_together() { Order::Input } else { Order::Tiles };
        let located = Located { blocks, count, order, gradients };
        self.routines.locator.locate(team, &located, workspace.parts(&located)?, cell, positions, charges)?;
        workspace.located = Some(located);
        Ok(())
    }

    /// Gives the located positions other charges, which is cheaper than locating them again.
    pub fn set_charges<'a, S: Real>(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
        charges: impl Into<Charges<'a, S>>,
    ) -> Result<(), Error> {
        self.set_scaled_charges(workspace, charges.into(), 1.0)
    }

    /// [`set_charges`](Self::set_charges), times a factor that is applied in `f64`.
    #[doc(hidden)]
    pub fn set_scaled_charges<S: Real>(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
        charges: Charges<'_, S>,
        factor: f64,
    ) -> Result<(), Error> {
        let (located, parts) = workspace.located(&self.frame, "set_charges")?;
        Error::check_length("the charges", located.count, charges.len())?;
        charges.check()?;
        let Parts { records, keys, .. } = parts;
        for (index, charge) in charges.iter().enumerate() {
            records[located.order.value_index(keys, index)] = T::narrow(factor * charge);
        }
        Ok(())
    }

    /// The located charges, in input order.
    pub fn charges<'a, F: AsMut<[T]>, I: AsMut<[u32]>>(
        &self,
        workspace: &'a mut Workspace<F, I>,
    ) -> Result<impl ExactSizeIterator<Item = T> + use<'a, T, F, I>, Error> {
        let (located, Parts { records, keys, .. }) = workspace.located(&self.frame, "charges")?;
        Ok((0..located.count).map(move |index| records[located.order.value_index(keys, index)]))
    }

    /// The sum of the located charges, and the sum of their squares.
    pub fn charge_sums(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
    ) -> Result<[f64; 2], Error> {
        self.shared_charge_sums(workspace, &Serial).map(|[net, squares, _]| [net, squares])
    }

    /// [`charge_sums`](Self::charge_sums) on a pool, and then the number of charges that are not zero.
    #[doc(hidden)]
    pub fn shared_charge_sums(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
        workers: &dyn Workers,
    ) -> Result<[f64; 3], Error> {
        let (located, parts) = workspace.located(&self.frame, "charge_sums")?;
        let charge = |index| parts.records[located.order.value_index(parts.keys, index)].widen();
        Ok(charge_sums(Team::new(workers), located.count, charge))
    }

    /// Overwrites `mesh` with the located charges, spread through the window.
    pub fn spread(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
        mesh: &mut [T],
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        self.check_mesh(mesh)?;
        let (located, parts) = workspace.located(&self.frame, "spread")?;
        self.routines.spreader.spread(Team::new(workers), &self.pieces, &located, parts, mesh);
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
        self.gather_scaled_values(workspace, mesh, values, 1.0, workers)
    }

    /// [`gather_values`](Self::gather_values), times a factor that is applied in the caller's float.
    #[doc(hidden)]
    pub fn gather_scaled_values<S: Real>(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
        mesh: &[T],
        values: &mut [S],
        factor: f64,
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        let (located, parts) = workspace.located(&self.frame, "gather")?;
        Error::check_length("the values", located.count, values.len())?;
        let team = Team::new(workers);
        self.gather(team, &located, parts, Source::Value(mesh))?.add_values(team, S::narrow(factor), values);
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
        self.gather_forces(workspace, Source::Gradient(potential), forces.into(), ForceUnits::ONE, workers)
    }

    /// Adds −q∇Φ to each force, from three meshes that hold ∂Φ/∂u along the three axes.
    pub fn gather_three<'a, S: Real>(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
        gradient: [&[T]; 3],
        forces: impl Into<Forces<'a, S>>,
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        self.gather_forces(workspace, Source::Three(gradient), forces.into(), ForceUnits::ONE, workers)
    }

    /// Either gather of forces, in units that keep the mesh's float within its range.
    #[doc(hidden)]
    pub fn gather_forces<S: Real>(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
        source: Source<'_, T>,
        forces: Forces<'_, S>,
        units: ForceUnits,
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        let (mut located, parts) = workspace.located(&self.frame, "gather")?;
        Error::check_length("the forces", located.count, forces.len())?;
        located.gradients.as_flattened_mut().iter_mut().for_each(|gradient| *gradient *= units.length);
        let team = Team::new(workers);
        self.gather(team, &located, parts, source)?.add_forces(team, S::narrow(units.force), forces);
        Ok(())
    }

    /// What these kernels need besides for dipoles. The tables are those that they were made of.
    #[doc(hidden)]
    pub fn for_dipoles(&self, backend: Backend, tables: &[Table; 3]) -> DipoleKernels<T> {
        let (support, curvatures) = (self.frame.support, Curvatures::new(tables, self.routines.horner));
        DipoleKernels { routines: T::dipole_routines(backend, support), curvatures, support }
    }

    /// [`spread`](Self::spread) with a dipole on each charge, times a factor. The scratch has two records for each.
    #[doc(hidden)]
    pub fn spread_dipoles(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
        (kernels, scratch): (&DipoleKernels<T>, &mut [[T; 4]]),
        (dipoles, factor): (&[[f64; 3]], f64),
        mesh: &mut [T],
        workers: &dyn Workers,
    ) -> Result<(), Error> {
        let (located, parts) = workspace.located(&self.frame, "spread")?;
        Error::check_length("the dipoles", located.count, dipoles.len())?;
        self.check_mesh(mesh).and(kernels.check(&located, scratch))?;
        let own = (Team::new(workers), &self.routines.spreader, &self.pieces);
        kernels.spread(own, (&located, parts), (dipoles, factor), scratch, mesh);
        Ok(())
    }

    /// Gives `add` the index and the result of each atom of that spread, whose scratch it needs.
    #[doc(hidden)]
    pub fn gather_dipoles(
        &self,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
        (kernels, scratch): (&DipoleKernels<T>, &mut [[T; 4]]),
        potential: &[T],
        workers: &dyn Workers,
        add: impl FnMut(usize, DipoleResult),
    ) -> Result<(), Error> {
        let (located, parts) = workspace.located(&self.frame, "gather")?;
        self.check_mesh(potential).and(kernels.check(&located, scratch))?;
        let own = (Team::new(workers), &self.routines.gatherer, &self.pieces);
        kernels.gather(own, (&located, parts), scratch, potential, add);
        Ok(())
    }

    fn check_mesh(&self, mesh: &[T]) -> Result<(), Error> {
        Error::check_length("the mesh", self.frame.points(), mesh.len())
    }

    fn gather<'a>(
        &self,
        team: Team<'_>,
        located: &Located,
        parts: Parts<'a, T>,
        source: Source<'_, T>,
    ) -> Result<Gathered<'a, T>, Error> {
        source.meshes().iter().try_for_each(|mesh| self.check_mesh(mesh))?;
        Ok(self.routines.gatherer.gather(team, &self.pieces, located, parts, source))
    }
}
