//! The paper's fifth figure: the three classical windows on water.

use std::collections::HashMap;
use std::path::Path;

use anyhow::Result;
use kaiser_pme::WindowKind::{self, BSpline, Bessel, KaiserBessel};

use crate::plot::{self, COLOURS, Curve, GREY, INK, Mark, Panel, Points, Scale};
use crate::sample::{Sample, paper};
use crate::sweep::{progress, steps};

pub(crate) const MESHES: [usize; 4] = [32, 64, 96, 128];
pub(crate) const RADII: [usize; 3] = [2, 3, 4];
const WINDOWS: [(WindowKind, &str, Mark); 3] = [
    (KaiserBessel, "Kaiser-Bessel", Mark::Solid),
    (BSpline, "B-spline", Mark::Dashed),
    (Bessel, "Bessel", Mark::Dotted),
];
const CUTOFFS: [(f64, Mark); 3] = [(0.6, Mark::Dashed), (0.9, Mark::Solid), (1.4, Mark::Dotted)];
const BETAS: (f64, f64) = (1.0, 7.0);
const BETA_STEP: f64 = 0.25;

/// Measured errors against β.
#[derive(Default)]
pub(crate) struct Comparison {
    /// By window, K and C.
    reciprocal: HashMap<(WindowKind, usize, usize), Points>,
    /// For each of the cutoffs.
    direct: [Points; 3],
}

impl Comparison {
    pub(crate) fn measure(water: &Sample) -> Result<Self> {
        let mut comparison = Self::default();
        for beta in progress("three windows compared", steps(BETAS.0, BETAS.1, BETA_STEP)) {
            for (points, radius) in cases() {
                for (window, ..) in WINDOWS {
                    let error = water.reciprocal_error(&paper(window, beta, points, radius)?)?;
                    comparison.reciprocal.entry((window, points, radius)).or_default().push((beta, error));
                }
            }
            for (errors, (cutoff, _)) in comparison.direct.iter_mut().zip(CUTOFFS) {
                errors.push((beta, water.direct_error(beta, cutoff)?));
            }
        }
        Ok(comparison)
    }

    /// How many times as accurate as `other` Kaiser-Bessel is, at each β.
    pub(crate) fn advantage(&self, other: WindowKind, points: usize, radius: usize) -> Points {
        let [own, other] = [KaiserBessel, other].map(|window| &self.reciprocal[&(window, points, radius)]);
        own.iter().zip(other).map(|(own, other)| (own.0, other.1 / own.1)).collect()
    }

    /// The least β at which Kaiser-Bessel overtakes the B-spline.
    pub(crate) fn crossover(&self, points: usize, radius: usize) -> Option<f64> {
        let advantage = self.advantage(BSpline, points, radius);
        let pair = advantage.windows(2).find(|pair| pair[0].1 < 1.0 && pair[1].1 >= 1.0)?;
        Some(pair[0].0 + BETA_STEP * pair[0].1.ln() / (pair[0].1 / pair[1].1).ln())
    }

    /// Kaiser-Bessel's advantage over the B-spline in the total error, each at its own best β.
    fn total_advantage(&self, direct: &Points, points: usize, radius: usize) -> f64 {
        let least = |window| {
            let reciprocal = &self.reciprocal[&(window, points, radius)];
            let totals =
                steps(BETAS.0, BETAS.1, 0.01).map(|beta| at(direct, beta).hypot(at(reciprocal, beta)));
            totals.fold(f64::INFINITY, f64::min)
        };
        least(BSpline) / least(KaiserBessel)
    }

    pub(crate) fn draw(&self, path: &Path) -> Result<()> {
        let panels = MESHES.map(|points| {
            let direct = self.direct.iter().zip(CUTOFFS);
            let mut curves: Vec<_> = direct
                .map(|(errors, (_, mark))| Curve { colour: GREY, mark, points: errors.clone() })
                .collect();
            for (radius, colour) in RADII.into_iter().zip(COLOURS) {
                let errors = |window| &self.reciprocal[&(window, points, radius)];
                curves.extend(WINDOWS.map(|(window, _, mark)| Curve {
                    colour,
                    mark,
                    points: errors(window).clone(),
                }));
                let crossover = self.crossover(points, radius).map(|beta| (beta, at(errors(BSpline), beta)));
                curves.push(Curve {
                    colour: INK,
                    mark: Mark::Circles,
                    points: crossover.into_iter().collect(),
                });
            }
            Panel {
                title: format!("Water, K = {points}"),
                x: ("β, 1/nm", BETAS.0..BETAS.1),
                y: ("error, e²/nm²", Scale::Log(-10..0)),
                curves,
            }
        });
        let radii = RADII
            .into_iter()
            .zip(COLOURS)
            .map(|(radius, colour)| (format!("C = {radius}"), colour, Mark::Solid));
        let windows = WINDOWS.map(|(_, name, mark)| (name.to_owned(), INK, mark));
        let cutoffs = CUTOFFS.map(|(cutoff, mark)| (format!("direct, cutoff {cutoff} nm"), GREY, mark));
        let crossover = ("crossover".to_owned(), INK, Mark::Circles);
        plot::draw(path, &panels, &radii.chain(windows).chain(cutoffs).chain([crossover]).collect::<Vec<_>>())
    }

    pub(crate) fn print(&self) {
        let cutoffs = CUTOFFS.map(|(cutoff, _)| format!("Advantage at {cutoff} nm")).join(" | ");
        println!("\n| K | C | Crossover β, 1/nm | {cutoffs} |\n|---|---|---|---|---|---|");
        for (points, radius) in cases() {
            let crossover =
                self.crossover(points, radius).map_or("none".to_owned(), |beta| format!("{beta:.1}"));
            let totals = self
                .direct
                .each_ref()
                .map(|direct| format!("{:.2}", self.total_advantage(direct, points, radius)));
            println!("| {points} | {radius} | {crossover} | {} |", totals.join(" | "));
        }
    }
}

/// Every K with every C.
pub(crate) fn cases() -> impl Iterator<Item = (usize, usize)> {
    MESHES.into_iter().flat_map(|points| RADII.map(|radius| (points, radius)))
}

/// The value at any β, by interpolation of its logarithm.
pub(crate) fn at(series: &Points, beta: f64) -> f64 {
    let below = (((beta - BETAS.0) / BETA_STEP) as usize).min(series.len() - 2);
    let (start, low) = series[below];
    low * (series[below + 1].1 / low).powf((beta - start) / BETA_STEP)
}
