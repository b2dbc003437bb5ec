//! The kernels: any back end, pool and storage gives what the scalar back end gives in clean storage.

#![no_main]

mod caller;
mod interpolation;
mod nonbonded;
mod pairs;
mod transform;

use kaiser_pme_fuzz::Input;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let input = &mut Input::new(bytes);
    match input.byte() % 9 {
        0 => interpolation::check::<f32, f32>(input),
        1 => interpolation::check::<f32, f64>(input),
        2 => interpolation::check::<f64, f32>(input),
        3 => interpolation::check::<f64, f64>(input),
        4 => transform::check::<f32>(input),
        5 => transform::check::<f64>(input),
        6 => pairs::check::<f32, f32>(input),
        7 => pairs::check::<f32, f64>(input),
        _ => pairs::check::<f64, f64>(input),
    };
});
