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

mod step;

use core::ffi::{c_char, c_int};

use kaiser_pme_core::{Cell, Error, Split};

use self::step::{LongRange, Step, Storage};

const POSITIONS: [[f64; 3]; 3] = [[0.3, 0.4, 0.5], [0.7, 0.5, 0.3], [-1.1, 5.9, 1.2]];
const CHARGES: [f64; 3] = [1.0, -1.0, 0.5];

#[unsafe(no_mangle)]
extern "C" fn main(_: c_int, _: *const *const c_char) -> c_int {
    static mut STORAGE: Storage = Storage::new();
    let storage = &raw mut STORAGE;
    // SAFETY: nothing else can name the static, and `main` runs once.
    c_int::from(run(unsafe { &mut *storage }).is_err())
}

fn run(storage: &mut Storage) -> Result<(), Error> {
    let cell = Cell::new([[2.0, 0.1, -0.2], [0.7, 2.3, 0.3], [-0.6, 0.9, 2.6]])?;
    let mut step = Step::new(cell, Split::gaussian(2.0, 1.5)?, storage)?;
    let mut forces = [[0.0; 3]; CHARGES.len()];
    let LongRange { energy, virial } = step.run(&POSITIONS, &CHARGES, &mut forces)?;

    for (name, rows) in [(c"virial", &virial), (c"force ", &forces)] {
        for &[x, y, z] in rows {
            // SAFETY: the arguments match the format.
            unsafe { printf(c"%s %9.5f %9.5f %9.5f\n".as_ptr(), name.as_ptr(), x, y, z) };
        }
    }
    // SAFETY: as above.
    unsafe { printf(c"energy %9.5f\n".as_ptr(), energy) };
    Ok(())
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
