//! The paper's third and fourth figures: the estimated and the measured error against β.

use std::path::Path;

use anyhow::Result;
use kaiser_pme::WindowKind::KaiserBessel;
use kaiser_pme::{ForceError, Settings};

use crate::plot::{self, COLOURS, Curve, INK, Mark, Panel, Scale};
use crate::sample::{Sample, paper};
use crate::sweep::{progress, steps};

/// The mesh size K and the radius C of each curve.
const CASES: [(usize, usize); 6] = [(32, 2), (32, 3), (32, 4), (64, 2), (64, 3), (64, 4)];

pub(crate) struct Trial {
    pub(crate) settings: Settings,
    pub(crate) estimated: ForceError,
    pub(crate) measured: f64,
}

pub(crate) fn draw(sample: &Sample, name: &str, path: &Path) -> Result<Vec<Trial>> {
    let betas = steps(1.0, 7.0, 0.5);
    let mut trials = Vec::new();
    for beta in progress("error against β", betas.clone()) {
        for (points, radius) in CASES {
            let settings = paper(KaiserBessel, beta, points, radius)?;
            let (estimated, measured) =
                (sample.estimator.estimate(&settings)?, sample.reciprocal_error(&settings)?);
            trials.push(Trial { settings, estimated, measured });
        }
    }
    let (mut curves, mut key) = (Vec::new(), Vec::new());
    for (case, ((points, radius), colour)) in CASES.into_iter().zip(COLOURS).enumerate() {
        let series = |error: fn(&Trial) -> f64| {
            betas.clone().zip(trials[case..].iter().step_by(CASES.len()).map(error)).collect()
        };
        curves.push(Curve { colour, mark: Mark::Solid, points: series(|trial| trial.measured) });
        curves.push(Curve {
            colour: INK,
            mark: Mark::Dotted,
            points: series(|trial| trial.estimated.reciprocal()),
        });
        key.push((format!("K = {points}, C = {radius}"), colour, Mark::Solid));
    }
    key.push(("estimate".to_owned(), INK, Mark::Dotted));
    let panel = Panel {
        title: format!("{name}, Kaiser-Bessel of optimal shape"),
        x: ("β, 1/nm", 1.0..7.0),
        y: ("reciprocal error, e²/nm²", Scale::Log(-9..0)),
        curves,
    };
    plot::draw(path, &[panel], &key)?;
    Ok(trials)
}
