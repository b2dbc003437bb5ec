//! `forces`: the direct and the reciprocal sum, added up.

use std::fs::File;
use std::io;
use std::path::Path;

use anyhow::{Context, Result};
use kaiser_pme::{DirectSum, Ewald, Interaction, Pme, Precision, Sums};
use kaiser_pme_cli::xyz::{self, Frame, Results};

use crate::engine::Engine;
use crate::job::Job;
use crate::options::{Part, is_standard_stream};
use crate::progress::Progress;
use crate::report::Energies;

pub(crate) fn run<T: Precision>(
    job: &Job,
    engine: &mut Engine<T>,
    output: Option<&Path>,
    part: Part,
) -> Result<Energies> {
    let progress = Progress::spinner("Computing forces");
    let (Frame { cell, positions, .. }, charges) = (&job.frame, job.weights());
    let (mut forces, mut potentials) = (vec![[0.0; 3]; charges.len()], vec![0.0; charges.len()]);
    let (direct, long_range) = match engine {
        Engine::Plan(pme) => {
            let direct =
                DirectSum::new(*cell, pme.settings().split())?.coulomb_constant(pme.coulomb_constant())?;
            let direct = direct.compute_with_potentials(positions, charges, &mut forces, &mut potentials)?;
            (direct, add_mesh(job, pme, &mut forces, &mut potentials)?)
        }
        Engine::Whole(solver) => {
            let sums = solver.compute(job, &mut forces, &mut potentials)?;
            (sums.direct(), sums.long_range())
        }
    };
    let (total, virial) = ((direct + long_range).energy(), (direct + long_range).virial());
    let mut results = match part {
        Part::Total => Results { energy: total, virial: Some(virial), forces, potentials },
        Part::Reciprocal => reciprocal(job, engine, long_range.reciprocal())?,
    };
    if job.options.interaction == Interaction::Dispersion {
        // The solver returns energies. An atom whose C₆ is zero has none, so its potential is unknown.
        results
            .potentials
            .iter_mut()
            .zip(charges)
            .filter(|entry| *entry.1 == 0.0)
            .for_each(|entry| *entry.0 = 0.0);
    }
    drop(progress);

    if let Some(path) = output {
        write(path, job, &results).with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(Energies {
        total,
        direct: direct.energy(),
        reciprocal: long_range.reciprocal(),
        self_energy: long_range.self_energy(),
        background: long_range.background(),
        virial,
    })
}

fn add_mesh<T: Precision>(
    job: &Job,
    pme: &mut Pme<T>,
    forces: &mut [[f64; 3]],
    potentials: &mut [f64],
) -> Result<Sums> {
    let sums = pme.compute(&job.frame.positions, job.weights(), forces)?;
    pme.gather_potentials(potentials)?;
    Ok(sums)
}

/// The reciprocal part alone, without the self and background terms.
fn reciprocal<T: Precision>(job: &Job, engine: &mut Engine<T>, energy: f64) -> Result<Results> {
    let (Frame { cell, positions, .. }, charges, constant) =
        (&job.frame, job.weights(), job.options.coulomb_constant);
    let (mut forces, mut potentials) = (vec![[0.0; 3]; charges.len()], vec![0.0; charges.len()]);
    let split = match engine {
        Engine::Plan(pme) => {
            add_mesh(job, pme, &mut forces, &mut potentials).map(|_| pme.settings().split())?
        }
        Engine::Whole(solver) => {
            let method = solver.method().context("the solver has no method")?;
            if let Some(settings) = method.settings() {
                let basis = if job.options.mesh.is_some() { *cell } else { cell.reduced() };
                let builder = Pme::<T>::builder(basis, settings).coulomb_constant(constant);
                add_mesh(job, &mut builder.backend(job.backend).build()?, &mut forces, &mut potentials)?;
            } else {
                let modes = Ewald::reciprocal(*cell, method.split()).coulomb_constant(constant)?;
                modes.compute_with_potentials(positions, charges, &mut forces, &mut potentials)?;
            }
            method.split()
        }
    };
    let background = split.net_charge_coefficient() * job.totals.net() / cell.volume();
    for (potential, charge) in potentials.iter_mut().zip(charges) {
        *potential -= 2.0 * constant * (split.self_coefficient() * charge + background);
    }
    Ok(Results { energy, virial: None, forces, potentials })
}

fn write(path: &Path, job: &Job, results: &Results) -> io::Result<()> {
    let column = if job.options.interaction == Interaction::Dispersion { "c6" } else { xyz::CHARGE_COLUMN };
    if is_standard_stream(path) {
        return xyz::write_column(io::stdout().lock(), &job.frame, results, column);
    }
    let _progress = Progress::spinner("Writing");
    xyz::write_column(File::create(path)?, &job.frame, results, column)
}
