//! Redraws the figures in `docs/figures`, and prints the tables that go with them as Markdown.
//!
//! The paper is that of Gao, Fang and Wang, "Kaiser-Bessel Basis for the Particle-Mesh
//! Interpolation". An argument names another directory for the figures.

#![forbid(unsafe_code)]

mod accuracy;
mod claims;
mod comparison;
mod estimates;
mod meshes;
mod plot;
mod sample;
mod shapes;
mod sweep;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use kaiser_pme::Correlation;

use crate::comparison::Comparison;
use crate::sample::Sample;

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let directory = match &arguments[..] {
        [] => Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/figures"),
        [directory] if !directory.to_string_lossy().starts_with('-') => PathBuf::from(directory),
        _ => bail!("usage: kaiser-pme-figures [DIRECTORY]"),
    };
    std::fs::create_dir_all(&directory).with_context(|| format!("cannot create {}", directory.display()))?;
    let path = |name: &str| directory.join(name).with_extension("svg");

    let random = Sample::read(include_bytes!("../../data/random_5184.xyz"), Correlation::none())?;
    let water = Sample::read(include_bytes!("../../cli/water_5184.xyz"), Correlation::tip3p())?;
    shapes::draw_windows(&path("windows"))?;
    let findings = claims::Findings {
        optima: shapes::draw_errors(&random, &path("error-by-shape"))?,
        random: estimates::draw(&random, "Random charges", &path("error-by-beta-random"))?,
        water: estimates::draw(&water, "Water", &path("error-by-beta-water"))?,
        comparison: Comparison::measure(&water)?,
    };
    findings.comparison.draw(&path("windows-compared"))?;
    let meshes = meshes::draw(&water, &path("error-by-mesh"))?;

    claims::print(&findings, &water)?;
    findings.comparison.print();
    meshes::print(&meshes);
    accuracy::print(&random, &water)
}
