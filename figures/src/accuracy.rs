//! How well the estimate does beyond the paper: for analytic forces, fitted windows and both splits.

use anyhow::Result;
use kaiser_pme::WindowKind::{BSpline, Bessel, Fitted, KaiserBessel};
use kaiser_pme::{Derivative, Prefactor, Settings, Split};

use crate::claims::span;
use crate::sample::Sample;

/// Settings for total errors of 3e-3, 3e-4 and 3e-5 on water, with each split.
fn settings() -> Result<Vec<Settings>> {
    let gaussian =
        [(2.82, 27, 4), (3.22, 30, 5), (3.56, 36, 6)].map(|(beta, k, p)| (Split::gaussian(beta, 1.0), k, p));
    let prolate =
        [(10.2, 18, 4), (12.7, 20, 5), (15.2, 25, 6)].map(|(c, k, p)| (Split::prolate(c, 1.0), k, p));
    let settings =
        |(split, points, support): (Result<_, _>, _, _)| Ok(Settings::new(split?, [points; 3], support)?);
    gaussian.into_iter().chain(prolate).map(settings).collect()
}

pub(crate) fn print(random: &Sample, water: &Sample) -> Result<()> {
    let all = settings()?;
    println!("\n| Split | Mesh | Support | Estimated on water | Measured on water |\n|---|---|---|---|---|");
    for settings in &all {
        let split = settings.split();
        let name = split.beta().map_or_else(
            || format!("c = {}", split.bandwidth().unwrap_or(0.0)),
            |beta| format!("β = {beta}"),
        );
        let (estimated, measured) =
            (water.estimator.estimate(settings)?.total(), water.total_error(settings)?);
        println!(
            "| {name} | {} | {} | {estimated:.2e} | {measured:.2e} |",
            settings.mesh().size()[0],
            settings.support()
        );
    }

    println!(
        "\n| Window | Random, ik | Random, analytic | Water, ik | Water, analytic |\n|---|---|---|---|---|"
    );
    for (window, name) in
        [(BSpline, "B-spline"), (KaiserBessel, "Kaiser-Bessel"), (Bessel, "Bessel"), (Fitted, "Fitted")]
    {
        print!("| {name} |");
        for sample in [random, water] {
            for derivative in [Derivative::Ik, Derivative::Analytic] {
                let cases =
                    all.iter().map(|settings| settings.with_window(window).with_derivative(derivative));
                let cases =
                    cases.flat_map(|case| [Prefactor::Pppm, Prefactor::Spme].map(|g| case.with_prefactor(g)));
                let ratio = |case| {
                    Ok(sample.estimator.estimate(&case)?.reciprocal() / sample.reciprocal_error(&case)?)
                };
                print!(" {} |", span(cases.map(ratio).collect::<Result<Vec<_>>>()?));
            }
        }
        println!();
    }
    Ok(())
}
