//! The step. This is the file to copy.

use kaiser_pme_core::{Cell, Error, Mesh, Prefactor, Split, Table};
use kaiser_pme_kernels::{
    Influence, InfluenceSize, Kernels, Portable, Serial, Transform, Workspace, WorkspaceSize, transform_size,
};

// The program links the kernels of this float, support and back end, and no others.
type Float = f32;
pub const SUPPORT: usize = 6;
const BACKEND: Portable = Portable;

/// Any sizes will do. Those with small prime factors are the fast ones.
const MESH: Mesh = match Mesh::new([20, 21, 24]) {
    Ok(mesh) => mesh,
    Err(_) => panic!("not a valid mesh"),
};
const MAX_CHARGES: usize = 100;

const WORKSPACE: WorkspaceSize = WorkspaceSize::new::<Float>(MESH, SUPPORT, MAX_CHARGES, 1);
const INFLUENCE: InfluenceSize = InfluenceSize::new(MESH);

/// All that a step needs, with its sizes known at compile time.
pub struct Storage {
    mesh: [Float; MESH.points()],
    workspace: ([Float; WORKSPACE.floats], [u32; WORKSPACE.indices]),
    influence: ([Float; INFLUENCE.floats], [f64; INFLUENCE.doubles]),
    transform: [Float; transform_size(MESH, 1, false)],
}

impl Storage {
    pub const fn new() -> Self {
        Self {
            mesh: [0.0; _],
            workspace: ([0.0; _], [0; _]),
            influence: ([0.0; _], [0.0; _]),
            transform: [0.0; _],
        }
    }
}

/// All of the Coulomb sum but its direct part.
pub struct LongRange {
    pub energy: f64,
    pub virial: [[f64; 3]; 3],
}

pub struct Step<'a> {
    split: Split,
    /// The cell that the influence was last made for.
    cell: Option<Cell>,
    kernels: Kernels<Float>,
    mesh: &'a mut [Float],
    workspace: Workspace<&'a mut [Float], &'a mut [u32]>,
    influence: Influence<Float, &'a mut [Float], &'a mut [f64]>,
    transform: Transform<Float, &'a mut [Float]>,
}

impl<'a> Step<'a> {
    pub fn new(split: Split, tables: &[Table; 3], storage: &'a mut Storage) -> Result<Self, Error> {
        let Storage { mesh, workspace, influence: (values, prefactors), transform } = storage;
        Ok(Self {
            split,
            cell: None,
            kernels: Kernels::fixed::<_, SUPPORT>(BACKEND, MESH, tables)?,
            mesh,
            workspace: Workspace::new(&mut workspace.0, &mut workspace.1),
            influence: Influence::new(MESH, tables, Prefactor::Pppm, &mut values[..], &mut prefactors[..])?,
            transform: Transform::fixed(BACKEND, MESH, &mut transform[..])?,
        })
    }

    /// Adds to `forces`.
    pub fn run(
        &mut self,
        cell: &Cell,
        positions: &[[f64; 3]],
        charges: &[f64],
        forces: &mut [[f64; 3]],
    ) -> Result<LongRange, Error> {
        let Self { split, kernels, mesh, workspace, influence, transform, .. } = self;
        if self.cell.replace(*cell) != Some(*cell) {
            influence.update(cell, split, &Serial);
        }
        kernels.locate(workspace, cell, positions, charges, &Serial)?;
        kernels.spread(workspace, mesh, &Serial)?;
        // An engine with an FFT of its own would multiply the modes by this filter itself.
        let modes = transform.convolve(mesh, influence.filter(true), None, &Serial)?;
        kernels.gather_gradient(workspace, mesh, forces, &Serial)?;

        let [net, squares] = kernels.charge_sums(workspace)?;
        let background = split.background_coefficient() * net * net / cell.volume();
        let mut virial = modes.virial(cell);
        (0..3).for_each(|axis| virial[axis][axis] += background);
        Ok(LongRange { energy: modes.energy + split.self_coefficient() * squares + background, virial })
    }
}
