//! A program without std or an allocator that spreads and gathers.
//!
//! If a dependency brought in `std`, there would be two panic handlers, and if it brought in
//! `alloc`, there would be no allocator. Either fails the build. The C library only starts the
//! program and supplies `memcpy` and its kin.

#![no_std]
#![no_main]

use core::ffi::{c_char, c_int};

use kaiser_pme_core::{Cell, Error, Mesh, PairPolynomial, Prefactor, Spectrum, Split, Window};
use kaiser_pme_kernels::{Backend, Kernels, Precision, Serial, Workspace};

const POINTS: usize = 8;
const EDGE: f64 = 2.0;

#[unsafe(no_mangle)]
extern "C" fn main(_: c_int, _: *const *const c_char) -> c_int {
    check_core().unwrap();
    for backend in Backend::available() {
        check_kernels::<f32>(backend).unwrap();
        check_kernels::<f64>(backend).unwrap();
    }
    0
}

fn check_core() -> Result<(), Error> {
    let split = Split::prolate(12.0, 1.0)?;
    let ([potential], _) = PairPolynomial::<f64>::new(&split, 1e-9)?.pair([0.25], [2.0]);
    assert!((potential + split.smooth(0.5).0 - 2.0).abs() < 1e-8);

    // The B-spline has unit area and no aliases at zero frequency.
    let spectrum = Spectrum::new(&Window::bspline(4)?.table(3)?);
    assert!((spectrum.prefactor(Prefactor::Pppm, 0.0) - 1.0).abs() < 1e-12);
    Ok(())
}

/// A B-spline conserves charge, and interpolates a uniform field exactly.
fn check_kernels<T: Precision>(backend: Backend) -> Result<(), Error> {
    let kernels = Kernels::<T>::new(backend, Mesh::new([POINTS; 3])?, &[Window::bspline(4)?.table(3)?; 3])?;
    let (mut floats, mut indices) = ([T::zero(); 8192], [0; 64]);
    let workspace = &mut Workspace::new(&mut floats[..], &mut indices[..]);
    let (positions, charges) = ([[0.9, 0.2, 0.3], [1.1, -0.7, 5.9]], [1.0, 2.0]);
    kernels.locate(workspace, &Cell::cubic(EDGE)?, &positions, &charges, &Serial)?;
    let tolerance = 256.0 * T::epsilon().widen();

    let mut mesh = [T::zero(); POINTS.pow(3)];
    kernels.spread(workspace, &mut mesh, &Serial)?;
    assert!((mesh.iter().map(|value| value.widen()).sum::<f64>() - 3.0).abs() < tolerance);

    // The potential is x, and both charges are clear of its jump at the cell's face.
    mesh = core::array::from_fn(|point| T::narrow((point / POINTS.pow(2)) as f64 * EDGE / POINTS as f64));
    let mut forces = [[0.0_f64; 3]; 2];
    kernels.gather_gradient(workspace, &mesh, &mut forces, &Serial)?;
    for ([x, y, z], charge) in forces.into_iter().zip(charges) {
        assert!([x + charge, y, z].iter().all(|error| error.abs() < tolerance));
    }
    Ok(())
}

#[link(name = "c")]
unsafe extern "C" {
    safe fn abort() -> !;
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    abort()
}

/// The host's precompiled `core` refers to this, although nothing here unwinds.
#[unsafe(no_mangle)]
extern "C" fn rust_eh_personality() {}
