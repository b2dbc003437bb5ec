//! What the library accepts. Past a limit it refuses at once, before it allocates.
//!
//! A later release may widen a limit.

/// The fewest mesh points per axis that a charge can touch.
pub const MIN_SUPPORT: usize = 3;
/// The most mesh points per axis that a charge can touch.
pub const MAX_SUPPORT: usize = 12;
/// The highest degree of a window's polynomial pieces.
pub const MAX_DEGREE: usize = 19;
/// The least shape h of a Kaiser-Bessel or Bessel window, which is then all but flat.
pub const MIN_SHAPE: f64 = 0.01;
/// The greatest shape h. The best one is always below 3.
pub const MAX_SHAPE: f64 = 10.0;
/// The most mesh points along one axis.
pub const MAX_MESH_LINE: usize = 1 << 14;
/// The most mesh points in all.
pub const MAX_MESH_POINTS: usize = 1 << 30;
/// The most charges in one call.
pub const MAX_CHARGES: usize = 1 << 30;
/// The largest magnitude of a charge, which keeps its square far inside the range of `f32`.
pub const MAX_CHARGE: f64 = 1e12;
/// How many cells from the origin a position may lie. There, an `f64` still resolves 1e-7 of a cell.
pub const MAX_CELLS_AWAY: f64 = 1e9;
/// The shortest cell vector or cutoff, in any unit.
pub const MIN_LENGTH: f64 = 1e-15;
/// The longest cell vector or cutoff, in any unit.
pub const MAX_LENGTH: f64 = 1e15;
/// The longest cutoff of a direct sum, in units of the cell's smallest height once it is reduced.
pub const MAX_CUTOFF_CELLS: f64 = 100.0;
/// The largest C₆, which keeps an atom's weight in any channel below the largest charge.
pub const MAX_C6: f64 = 1e19;
/// The largest C₁₂.
pub const MAX_C12: f64 = 1e38;
/// The most types in a mixing rule.
pub const MAX_TYPES: usize = 1024;
/// The most threads in a plan.
pub const MAX_THREADS: usize = 1024;
