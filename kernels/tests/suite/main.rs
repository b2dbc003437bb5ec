//! The kernels against plain loops over the window's table, and against each other.

mod guards;
mod interpolation;
mod scene;
mod transform;
