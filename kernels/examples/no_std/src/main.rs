//! A whole reciprocal step without std or an allocator: forces, energy and virial, in any cell.
//!
//! ```sh
//! cargo run --release --manifest-path kernels/examples/no_std/Cargo.toml
//! ```
//!
//! If a dependency brought in `std`, there would be two panic handlers, and if it brought in
//! `alloc`, there would be no allocator. Either fails the build. The C library only starts the
//! program, prints, and supplies `memcpy` and its kin.

#![no_std]
#![no_main]

mod ewald;
mod step;

use core::ffi::{c_char, c_int};

use kaiser_pme_core::{Cell, Error, Split, Window};

use self::step::{SUPPORT, Step, Storage};

const BETA: f64 = 2.0;
const POSITIONS: [[f64; 3]; 3] = [[0.3, 0.4, 0.5], [0.7, 0.5, 0.3], [-1.1, 5.9, 1.2]];
const CHARGES: [f64; 3] = [1.0, -1.0, 0.5];
/// A few times the error of this mesh and window. The results are of order one.
const TOLERANCE: f64 = 1e-4;

#[unsafe(no_mangle)]
extern "C" fn main(_: c_int, _: *const *const c_char) -> c_int {
    static mut STORAGE: Storage = Storage::new();
    let storage = &raw mut STORAGE;
    // SAFETY: nothing else can name the static, and `main` runs once.
    c_int::from(!matches!(run(unsafe { &mut *storage }), Ok(true)))
}

/// Whether the step agrees with Ewald's sum, before and after a change of cell.
fn run(storage: &mut Storage) -> Result<bool, Error> {
    // A fitted window needs a smaller mesh. Fit it ahead of time, and paste in `Table::to_source`.
    let table = Window::bspline(SUPPORT)?.table(SUPPORT - 1)?;
    let mut step = Step::new(Split::gaussian(BETA, 1.5)?, &[table; 3], storage)?;

    let mut agrees = true;
    for cell in [Cell::cubic(2.2)?, Cell::new([[2.0, 0.1, -0.2], [0.7, 2.3, 0.3], [-0.6, 0.9, 2.6]])?] {
        let [mut forces, mut exact_forces] = [[[0.0; 3]; CHARGES.len()]; 2];
        let ours = step.run(&cell, &POSITIONS, &CHARGES, &mut forces)?;
        let exact = ewald::sum(&cell, BETA, &POSITIONS, &CHARGES, &mut exact_forces);
        let errors = [
            distance(&[ours.energy], &[exact.energy]),
            distance(ours.virial.as_flattened(), exact.virial.as_flattened()),
            distance(forces.as_flattened(), exact_forces.as_flattened()),
        ];
        agrees &= errors.iter().all(|&error| error < TOLERANCE);
        let format = c"energy %.6f, off by %.1e; virial off by %.1e; forces off by %.1e\n";
        // SAFETY: the format takes four doubles.
        unsafe { printf(format.as_ptr(), ours.energy, errors[0], errors[1], errors[2]) };
    }
    Ok(agrees)
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    libm::sqrt(a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum())
}

#[link(name = "c")]
unsafe extern "C" {
    safe fn abort() -> !;
    fn printf(format: *const c_char, ...) -> c_int;
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    abort()
}

/// The host's precompiled `core` refers to this, although nothing here unwinds.
#[unsafe(no_mangle)]
extern "C" fn rust_eh_personality() {}
