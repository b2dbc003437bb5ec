//! `ewald-peer EDGE BETA MESH STEPS` reads `x y z q` for each charge of a cube from standard input.
//! It prints the median nanoseconds per charge of a reciprocal step, and then each force.

use std::error::Error;
use std::io::{read_to_string, stdin};
use std::time::Instant;

use ewald::PmeRecip;
use lin_alg::f32::Vec3;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<f32> = std::env::args().skip(1).map(|word| word.parse()).collect::<Result<_, _>>()?;
    let &[edge, beta, mesh, steps] = arguments.as_slice() else {
        return Err("usage: ewald-peer EDGE BETA MESH STEPS".into());
    };
    let values: Vec<f32> =
        read_to_string(stdin())?.split_whitespace().map(str::parse).collect::<Result<_, _>>()?;
    let (positions, charges): (Vec<_>, Vec<_>) =
        values.as_chunks().0.iter().map(|&[x, y, z, q]| (Vec3::new(x, y, z), q)).unzip();

    let mesh = mesh as usize;
    let mut plan = PmeRecip::new((mesh, mesh, mesh), (edge, edge, edge), beta);
    let (forces, _) = plan.forces(&positions, &charges);
    let mut times: Vec<_> = (0..(steps as usize).max(1))
        .map(|_| {
            let start = Instant::now();
            std::hint::black_box(plan.forces(&positions, &charges));
            start.elapsed()
        })
        .collect();
    times.sort();

    println!("{}", times[times.len() / 2].as_nanos() as f64 / charges.len() as f64);
    forces.iter().for_each(|force| println!("{} {} {}", force.x, force.y, force.z));
    Ok(())
}
