//! `forces`: the direct and the reciprocal sum, added up.

use std::fs::File;
use std::io;
use std::path::Path;

use anyhow::{Context, Result};
use kaiser_pme::{DirectSum, Pme, Precision};
use kaiser_pme_cli::xyz::{self, Frame, Results};

use crate::job::Job;
use crate::options::{Part, is_standard_stream};
use crate::progress::Progress;
use crate::report::Energies;

pub(crate) fn run<T: Precision>(
    job: &Job,
    pme: &mut Pme<T>,
    output: Option<&Path>,
    part: Part,
) -> Result<Energies> {
    let progress = Progress::spinner("Computing forces");
    let Frame { cell, positions, charges, .. } = &job.frame;
    let (split, constant) = (pme.settings().split(), pme.coulomb_constant());
    let mut forces = vec![[0.0; 3]; charges.len()];
    let mut potentials = vec![0.0; charges.len()];

    let direct = DirectSum::new(*cell, split)?.coulomb_constant(constant)?.compute_with_potentials(
        positions,
        charges,
        &mut forces,
        &mut potentials,
    )?;
    if part == Part::Reciprocal {
        // The plan's potentials include the self and background terms, which are no part of `reciprocal`.
        let background = 2.0 * split.net_charge_coefficient() * job.totals.net() / cell.volume();
        for (potential, charge) in potentials.iter_mut().zip(charges) {
            *potential = -constant * (2.0 * split.self_coefficient() * charge + background);
        }
        forces.fill([0.0; 3]);
    }
    let sums = pme.compute(positions, charges, &mut forces)?;
    pme.gather_potentials(&mut potentials)?;
    drop(progress);

    let whole = direct + sums;
    let virial = whole.virial();
    let energies = Energies {
        total: whole.energy(),
        direct: direct.energy(),
        reciprocal: sums.reciprocal(),
        self_energy: sums.self_energy(),
        background: sums.background(),
        virial,
    };

    if let Some(path) = output {
        let results = match part {
            Part::Total => Results { energy: energies.total, virial: Some(virial), forces, potentials },
            Part::Reciprocal => Results { energy: energies.reciprocal, virial: None, forces, potentials },
        };
        write(path, &job.frame, &results).with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(energies)
}

fn write(path: &Path, frame: &Frame, results: &Results) -> io::Result<()> {
    if is_standard_stream(path) {
        return xyz::write(io::stdout().lock(), frame, results);
    }
    let _progress = Progress::spinner("Writing");
    xyz::write(File::create(path)?, frame, results)
}
