//! The step. This is the file to copy.

use kaiser_pme_core::{Cell, Error, Mesh, Prefactor, Split, Table};
use kaiser_pme_kernels::{
    Influence, InfluenceSize, Kernels, Scalar, Serial, Transform, Workspace, WorkspaceSize, transform_size,
};

// The program links the kernels for these choices, and no others. Vectors would add some 12 kB.
type Float = f32;
const SUPPORT: usize = 4;
const DEGREE: usize = 3;
const BACKEND: Scalar = Scalar;

/// Any sizes will do. Those with small prime factors are the fast ones.
const X: usize = 20;
const Y: usize = 20;
const Z: usize = 25;
const MESH: Mesh = match Mesh::new([X, Y, Z]) {
    Ok(mesh) => mesh,
    Err(_) => panic!("not a valid mesh"),
};
const MAX_CHARGES: usize = 100;

/// The cubic B-spline, times 48: any scale will do. A fitted window needs a smaller mesh. Fit it
/// ahead of time, and paste in `Table::to_source`.
const WINDOW: [[f64; DEGREE + 1]; SUPPORT] =
    [[1.0, 6.0, 12.0, 8.0], [23.0, 30.0, -12.0, -24.0], [23.0, -30.0, -12.0, 24.0], [1.0, -6.0, 12.0, -8.0]];

const WORKSPACE: WorkspaceSize = WorkspaceSize::new::<Float>(MESH, SUPPORT, MAX_CHARGES, 1);
const INFLUENCE: InfluenceSize = InfluenceSize::new(MESH);

/// All that a step needs, with its sizes known at compile time.
pub(crate) struct Storage {
    mesh: [Float; MESH.points()],
    workspace: ([Float; WORKSPACE.floats], [u32; WORKSPACE.indices]),
    influence: ([Float; INFLUENCE.floats], [f64; INFLUENCE.doubles]),
    transform: [Float; transform_size(MESH, 1, false)],
}

impl Storage {
    pub(crate) const fn new() -> Self {
        Self {
            mesh: [0.0; _],
            workspace: ([0.0; _], [0; _]),
            influence: ([0.0; _], [0.0; _]),
            transform: [0.0; _],
        }
    }
}

/// All of the Coulomb sum but its direct part.
pub(crate) struct LongRange {
    pub(crate) energy: f64,
    pub(crate) virial: [[f64; 3]; 3],
}

pub(crate) struct Step<'a> {
    split: Split,
    cell: Cell,
    kernels: Kernels<Float>,
    mesh: &'a mut [Float],
    workspace: Workspace<&'a mut [Float], &'a mut [u32]>,
    influence: Influence<Float, &'a mut [Float], &'a mut [f64]>,
    transform: Transform<Float, &'a mut [Float]>,
}

impl<'a> Step<'a> {
    pub(crate) fn new(cell: Cell, split: Split, storage: &'a mut Storage) -> Result<Self, Error> {
        let Storage { mesh, workspace, influence: (values, prefactors), transform } = storage;
        let tables = &[Table::new(SUPPORT, WINDOW.as_flattened())?; 3];
        let mut step = Self {
            split,
            cell,
            kernels: Kernels::fixed::<_, SUPPORT, DEGREE>(BACKEND, MESH, tables)?,
            mesh,
            workspace: Workspace::new(&mut workspace.0, &mut workspace.1),
            influence: Influence::new(MESH, tables, Prefactor::Pppm, &mut values[..], &mut prefactors[..])?,
            transform: Transform::fixed::<_, X, Y, Z>(BACKEND, &mut transform[..])?,
        };
        step.set_cell(cell);
        Ok(step)
    }

    pub(crate) fn set_cell(&mut self, cell: Cell) {
        self.cell = cell;
        self.influence.update(&cell, &self.split, &Serial);
    }

    /// Adds to `forces`.
    pub(crate) fn run(
        &mut self,
        positions: &[[f64; 3]],
        charges: &[f64],
        forces: &mut [[f64; 3]],
    ) -> Result<LongRange, Error> {
        let Self { split, cell, kernels, mesh, workspace, influence, transform } = self;
        kernels.locate(workspace, cell, positions, charges, &Serial)?;
        kernels.spread(workspace, mesh, &Serial)?;
        // An engine with an FFT of its own would multiply the modes by this filter itself.
        let modes = transform.convolve(mesh, influence.filter(true), None, &Serial)?;
        kernels.gather_gradient(workspace, mesh, forces, &Serial)?;

        let [net, squares] = kernels.charge_sums(workspace)?;
        let background = split.net_charge_coefficient() * net * net / cell.volume();
        let mut virial = modes.virial(cell);
        (0..3).for_each(|axis| virial[axis][axis] += background);
        Ok(LongRange { energy: modes.energy + split.self_coefficient() * squares + background, virial })
    }
}
