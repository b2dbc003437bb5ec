//! The kernels against plain loops over the window's table, and against each other.

mod ewald;
mod fixed;
mod guards;
mod interpolation;
mod nonbonded;
mod pairs;
mod parts;
mod scene;
#[path = "../../examples/no_std/src/step.rs"]
mod step;
mod threads;
mod transform;
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
mod traps;
