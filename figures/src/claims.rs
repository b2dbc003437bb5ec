//! Each claim of the paper, beside what is measured.

use anyhow::Result;
use kaiser_pme::WindowKind::{BSpline, Bessel, Fitted, KaiserBessel};
use kaiser_pme::{Correlation, Derivative, Settings};

use crate::comparison::{Comparison, MESHES, RADII, at, cases};
use crate::estimates::Trial;
use crate::sample::{Sample, paper};
use crate::shapes::Optimum;

/// The data behind the figures.
pub(crate) struct Findings {
    pub(crate) optima: Vec<Optimum>,
    pub(crate) random: Vec<Trial>,
    pub(crate) water: Vec<Trial>,
    pub(crate) comparison: Comparison,
}

pub(crate) fn print(findings: &Findings, water: &Sample) -> Result<()> {
    println!("| The paper's claim | Measured |\n|---|---|");
    print_comparison(&findings.comparison);
    print_shapes(&findings.optima);
    print_estimates(findings, water)?;

    let error = |settings: Settings| water.reciprocal_error(&settings);
    let ik = paper(KaiserBessel, 3.0, 32, 3)?;
    let analytic = ik.with_derivative(Derivative::Analytic);
    println!(
        "| Kaiser-Bessel rules out analytic forces | On water at C = 3, K = 32 and β = 3 they err by {:.1e}, against \
         {:.1e} for ik. With a fitted window they err by {:.1e} |",
        error(analytic)?,
        error(ik)?,
        error(analytic.with_window(Fitted))?
    );
    Ok(())
}

fn print_comparison(comparison: &Comparison) {
    println!(
        "| On water at C = 4, K = 32 and β = 3/nm, Kaiser-Bessel is more than ten times as accurate as the B-spline \
         | {:.1} times |",
        at(&comparison.advantage(BSpline, 32, 4), 3.0)
    );
    let lead = |points, beta| 1.0 / at(&comparison.advantage(BSpline, points, 2), beta);
    println!(
        "| The B-spline wins at small β, with a small C, and on a fine mesh | At C = 2 it is {:.1} times as accurate at \
         K = 32 and β = 2, and {:.0} times at K = 128 and β = 3 |",
        lead(32, 2.0),
        lead(128, 3.0)
    );
    // A crossover that was not found lies beyond the largest β.
    let crossover = |points, radius| comparison.crossover(points, radius).unwrap_or(f64::INFINITY);
    let falls =
        MESHES.into_iter().filter(|&points| RADII.map(|radius| -crossover(points, radius)).is_sorted());
    let rises =
        RADII.into_iter().filter(|&radius| MESHES.map(|points| crossover(points, radius)).is_sorted());
    println!(
        "| The crossover moves to smaller β as C grows, and to larger β as K grows | It does for {} of {} meshes, and \
         for {} of {} radii |",
        falls.count(),
        MESHES.len(),
        rises.count(),
        RADII.len()
    );
    let over_bessel = |beyond: bool| {
        span(cases().flat_map(|(points, radius)| {
            let series = comparison.advantage(Bessel, points, radius).into_iter();
            series
                .filter(move |&(beta, _)| (beta >= crossover(points, radius)) == beyond)
                .map(|(_, ratio)| ratio)
        }))
    };
    println!(
        "| Kaiser-Bessel and Bessel differ little, least of all past the crossover | Bessel's error is {} times \
         Kaiser-Bessel's past the crossover, and {} times before it |",
        over_bessel(true),
        over_bessel(false)
    );
}

fn print_shapes(optima: &[Optimum]) {
    let most = |measure: fn(&Optimum) -> f64| optima.iter().map(measure).fold(0.0, f64::max);
    println!(
        "| A poor shape costs orders of magnitude | Up to {:.0} times the least error, for h from 1 to 3 |",
        most(|optimum| optimum.worst / optimum.measured.1)
    );
    println!(
        "| No one shape suits every β | The best h is {}, for β from 7 down to 1 |",
        span(optima.iter().map(|optimum| optimum.measured.0))
    );
    println!(
        "| The estimate finds the best shape | To within {:.2}, at a cost of at most {:.1}% in the error |",
        most(|optimum| (optimum.estimated.0 - optimum.measured.0).abs()),
        100.0 * most(|optimum| optimum.estimated.1 / optimum.measured.1 - 1.0)
    );
}

fn print_estimates(findings: &Findings, water: &Sample) -> Result<()> {
    // Below this β a handful of modes carry the error, and one sample scatters widely.
    let from_two = |trial: &&Trial| trial.settings.split().beta() >= Some(2.0);
    let ratio = |trial: &Trial| trial.estimated.reciprocal() / trial.measured;
    let ratios = |trials: &[Trial]| span(trials.iter().filter(from_two).map(ratio));
    println!(
        "| The estimate follows the error of random charges | From β = 2 on it is {} times the error. Without the modes off the \
         mesh, as in the paper, it is {} times |",
        ratios(&findings.random),
        span(findings.random.iter().filter(from_two).map(|trial| trial.estimated.alias() / trial.measured))
    );
    let with = |correlation: Correlation| -> Result<String> {
        let estimator = water.estimator.clone().correlation(correlation);
        let ratio = |trial: &Trial| Ok(estimator.estimate(&trial.settings)?.reciprocal() / trial.measured);
        Ok(span(findings.water.iter().filter(from_two).map(ratio).collect::<Result<Vec<_>>>()?))
    };
    let sites = [[0.0; 3], [0.075695, 0.058588, 0.0], [-0.075695, 0.058588, 0.0]];
    println!(
        "| With the correlation term it follows the error of water | From β = 2 on it is {} times the error, and {} times \
         without the term. With the liquid's structure it is {} times |",
        with(Correlation::molecule(&sites, &[-0.834, 0.417, 0.417])?)?,
        with(Correlation::none())?,
        ratios(&findings.water)
    );
    let below_two = findings.random.iter().chain(&findings.water).filter(|trial| !from_two(trial));
    println!(
        "| It does so at small β too | Below β = 2 it is {} times the error of these two samples |",
        span(below_two.map(ratio))
    );
    Ok(())
}

/// The least and the greatest value, in words.
pub(crate) fn span(values: impl IntoIterator<Item = f64>) -> String {
    let widen = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
    let (low, high) = values.into_iter().fold((f64::INFINITY, 0.0), widen);
    format!("{low:.2} to {high:.2}")
}
