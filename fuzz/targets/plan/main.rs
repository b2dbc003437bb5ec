//! Plans, with their stages in any order, and the terms and estimates that go with them.

#![no_main]

mod stages;
mod terms;

use kaiser_pme_fuzz::Input;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let input = &mut Input::new(bytes).wilder();
    match input.byte() % 6 {
        0 => stages::check::<f32, f32>(input),
        1 => stages::check::<f32, f64>(input),
        2 => stages::check::<f64, f32>(input),
        3 => stages::check::<f64, f64>(input),
        4 => terms::check::<f32>(input),
        _ => terms::check::<f64>(input),
    };
});
