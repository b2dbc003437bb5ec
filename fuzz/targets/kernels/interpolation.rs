//! Locate, weights, spread and the three gathers.

use std::array::from_fn;

use kaiser_pme::limits::MAX_DEGREE;
use kaiser_pme::{Backend, Cell, Error, Mesh, Precision, Real, Table, Window};
use kaiser_pme_fuzz::{Input, Output, System, assert_close, show};
use kaiser_pme_kernels::{Kernels, Serial, Workers, Workspace};

use crate::caller::{self, Pool, Storage, dirt, tolerating_panics};

struct Scene<T, S> {
    cell: Cell,
    system: System<S>,
    /// Charges that replace the first ones.
    recharged: Option<System<S>>,
    fields: [Vec<T>; 3],
}

#[derive(Clone)]
struct Results<T, S> {
    mesh: Vec<T>,
    gradient: Output<S>,
    three: Output<S>,
}

pub fn check<T: Precision, S: Real>(input: &mut Input) -> Option<()> {
    let (backend, support, pool) = (input.backend(), input.within(3..=12), Pool::new(input));
    let whole = caller::mesh(input, support)?;
    let (origin, mesh) = if input.rarely() { caller::part(input, whole)? } else { ([0; 3], whole) };
    let even = input.flag();
    let tables = [table(input, support, even)?, table(input, support, even)?, table(input, support, even)?];
    let on = |backend| Kernels::<T>::new(backend, whole, &tables)?.for_part(origin, mesh);
    let kernels = input.accepted(on(backend))?;
    check_weights(input, &kernels, &tables);

    let unit = input.unit();
    let cell = input.cell(unit)?;
    // Only thousands of charges are shared among threads, and cut the mesh into blocks.
    let count = input.within(0..=255) + if input.rarely() { input.pick(&[2048, 3000, 6000]) } else { 0 };
    let scene = Scene::<T, S> {
        cell,
        system: System::new(input, &cell, count),
        recharged: input.maybe(|input| System::new(input, &cell, count)),
        fields: from_fn(|_| (0..input.length(mesh.points())).map(|_| T::narrow(input.noise())).collect()),
    };
    let mut ours = Results {
        mesh: vec![T::nan(); input.length(mesh.points())],
        gradient: Output::new(input, count),
        three: Output::new(input, count),
    };
    let mut scalar = ours.clone();
    show!(backend, support, pool, whole, origin, mesh, cell, count);

    let size = kernels.workspace_size(count, input.within(0..=3));
    let floats = Storage::new(input, size.floats, &dirt());
    let indices = Storage::new(input, size.indices, &[u32::MAX, 1]);
    if input.rarely() {
        let indices = indices.sabotaged(input, &[u32::MAX, 0, 1, 300]);
        let workspace = &mut Workspace::new(floats.sabotaged(input, &dirt()), indices);
        tolerating_panics(|| _ = scene.run(&kernels, workspace, &pool, &mut ours));
        return None;
    }
    match scene.run(&kernels, &mut Workspace::new(floats, indices), &pool, &mut ours) {
        Err(Error::OutOfRange { .. }) if mesh != whole => return None,
        result => input.accepted(result)?,
    }
    assert!(scene.system.is_valid(&cell), "bad positions or charges were accepted");

    if input.is_tame() {
        let kernels = on(Backend::scalar()).unwrap();
        let size = kernels.workspace_size(count, 1);
        let workspace = &mut Workspace::new(vec![T::zero(); size.floats], vec![0; size.indices]);
        // A charge on the very edge of a part may round to either side of it.
        let result = scene.run(&kernels, workspace, &Serial, &mut scalar);
        assert!(result.is_ok() || mesh != whole, "{result:?}");
        result.ok()?;
        scene.compare(whole, &ours, &scalar);
    }
    Some(())
}

impl<T: Precision, S: Real> Scene<T, S> {
    fn run(
        &self,
        kernels: &Kernels<T>,
        workspace: &mut Workspace<impl AsMut<[T]>, impl AsMut<[u32]>>,
        workers: &dyn Workers,
        results: &mut Results<T, S>,
    ) -> Result<(), Error> {
        let Self { cell, system, recharged, fields: [x, y, z] } = self;
        if let Err(error) =
            kernels.locate(workspace, cell, system.positions.view(), system.charges(), workers)
        {
            assert!(kernels.charge_sums(workspace).is_err(), "charges stay located, although {error}");
            return Err(error);
        }
        if let Some(other) = recharged {
            kernels.set_charges(workspace, other.charges())?;
        }
        if let Err(error) = kernels.spread(workspace, &mut results.mesh, workers) {
            assert!(results.mesh.iter().all(|value| value.is_nan()), "the mesh changed, although {error}");
            return Err(error);
        }
        results.gradient.receive(|_, values| kernels.gather_values(workspace, x, values, workers))?;
        results.gradient.receive(|forces, _| kernels.gather_gradient(workspace, y, forces, workers))?;
        results.three.receive(|forces, _| kernels.gather_three(workspace, [x, y, z], forces, workers))
    }

    fn compare(&self, mesh: Mesh, ours: &Results<T, S>, scalar: &Results<T, S>) {
        // A coordinate within a tile rounds by up to 32 ε, and one in the mesh by some hundred ε of f64.
        // Weights, slopes and fields are of order one, and a tame charge is at most 6.
        let rounding = 256.0 * T::epsilon().widen() + 4096.0 * f64::EPSILON;
        let magnitude = self.recharged.as_ref().unwrap_or(&self.system).magnitude();
        let [a, b] = [ours, scalar].map(|r| r.mesh.iter().map(|x| x.widen()).collect::<Vec<_>>());
        assert_close("spread", &a, &b, rounding * magnitude);

        let rounding = rounding + 4.0 * S::epsilon().widen();
        assert_close("values", &ours.gradient.potentials(), &scalar.gradient.potentials(), rounding);
        let per_length: f64 = (0..3).map(|axis| mesh.size()[axis] as f64 / self.cell.heights()[axis]).sum();
        let tolerance = 6.0 * rounding * per_length;
        assert_close("gradient", &ours.gradient.forces(), &scalar.gradient.forces(), tolerance);
        assert_close("three", &ours.three.forces(), &scalar.three.forces(), tolerance);
    }
}

/// A B-spline plus noise times (s² − ¼)². That keeps it smooth, so back ends agree even on a charge
/// that they round to different sides of a mesh point.
fn table(input: &mut Input, support: usize, even: bool) -> Option<Table> {
    let terms = input.within(support..=MAX_DEGREE + 1);
    let spline = Window::bspline(support).unwrap().table(support - 1).unwrap();
    let mut pieces: Vec<_> = spline.pieces().map(<[f64]>::to_vec).collect();
    let amplitude = input.number(0.0..=1.0);
    for piece in &mut pieces {
        piece.resize(terms, 0.0);
        for power in 4..terms {
            let noise = amplitude * input.noise();
            piece[power] += noise;
            piece[power - 2] -= noise / 2.0;
            piece[power - 4] += noise / 16.0;
        }
    }
    let mirrored = |piece: usize, power: usize| pieces[support - 1 - piece][power] * [1.0, -1.0][power % 2];
    let coefficient = |index: usize| {
        let (piece, power) = (index / terms, index % terms);
        if even { 0.5 * (pieces[piece][power] + mirrored(piece, power)) } else { pieces[piece][power] }
    };
    input.accepted(Table::new(support, &(0..support * terms).map(coefficient).collect::<Vec<_>>()))
}

/// The weights and slopes are the table's own.
fn check_weights<T: Precision>(input: &mut Input, kernels: &Kernels<T>, tables: &[Table; 3]) {
    let support = tables[0].support();
    let scale = input.number(0.0..=0.49);
    let offsets: Vec<[T; 3]> =
        (0..input.within(0..=20)).map(|_| from_fn(|_| T::narrow(scale * input.noise()))).collect();
    let [mut weights, mut slopes] = from_fn(|_| vec![T::nan(); input.length(3 * support * offsets.len())]);
    if input.accepted(kernels.weights(&offsets, &mut weights, &mut slopes)).is_none() {
        assert!(weights.iter().chain(&slopes).all(|value| value.is_nan()), "refused weights were written");
    } else if input.is_tame() {
        for (index, (weight, slope)) in weights.into_iter().zip(slopes).enumerate() {
            let (axis, tap) = (index / support % 3, index % support);
            let offset = offsets[index / support / 3][axis].widen();
            let exact = tables[axis].value_and_slope(offset + 0.5 * (support - 1) as f64 - tap as f64);
            // Up to twenty terms of order one, at an argument that has itself been rounded.
            let tolerance = 64.0 * T::epsilon().widen();
            assert_close("weights", &[weight.widen(), slope.widen()], &[exact.0, exact.1], tolerance);
        }
    }
}
