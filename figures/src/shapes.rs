//! The paper's first two figures: the window's shapes, and the error against the shape.

use std::path::Path;

use anyhow::Result;
use kaiser_pme::WindowKind::KaiserBessel;
use kaiser_pme::{Spectrum, Window};

use crate::plot::{self, COLOURS, Curve, INK, Mark, Panel, Points, Scale};
use crate::sample::{Sample, paper};
use crate::sweep::{progress, steps};

const POINTS: usize = 32;
const RADIUS: usize = 2;

/// The best shape at one β, as (shape, measured error).
pub(crate) struct Optimum {
    pub(crate) estimated: (f64, f64),
    pub(crate) measured: (f64, f64),
    /// The largest error among the shapes from 1 to 3.
    pub(crate) worst: f64,
}

pub(crate) fn draw_windows(path: &Path) -> Result<()> {
    let mut windows = vec![(("B-spline".to_owned(), INK, Mark::Dashed), Window::bspline(2 * RADIUS)?)];
    for (shape, colour) in [1.0, 1.5, 2.0].into_iter().zip(COLOURS) {
        let entry = (format!("Kaiser-Bessel, h = {shape}"), colour, Mark::Solid);
        windows.push((entry, Window::kaiser_bessel(2 * RADIUS, shape)?));
    }
    let (mut values, mut spectra) = (Vec::new(), Vec::new());
    for &((_, colour, mark), window) in &windows {
        let (spectrum, peak) = (Spectrum::new(&window.table(16)?), window.value(0.0));
        let points = steps(-2.5, 2.5, 1.0 / 64.0).map(|x| (x, window.value(x) / peak));
        values.push(Curve { colour, mark, points: points.collect() });
        let points =
            steps(0.125, 80.0, 0.25).map(|m| (m, spectrum.transform(m / POINTS as f64).abs() / peak));
        spectra.push(Curve { colour, mark, points: points.collect() });
    }
    let panels = [
        Panel {
            title: format!("Windows, C = {RADIUS}"),
            x: ("x, mesh spacings", -2.5..2.5),
            y: ("φ(x) / φ(0)", Scale::Linear(0.0..1.05)),
            curves: values,
        },
        Panel {
            title: format!("Their transforms, K = {POINTS}"),
            x: ("m", 0.0..80.0),
            y: ("|transform| / φ(0)", Scale::Log(-7..1)),
            curves: spectra,
        },
    ];
    plot::draw(path, &panels, &windows.into_iter().map(|(entry, _)| entry).collect::<Vec<_>>())
}

pub(crate) fn draw_errors(sample: &Sample, path: &Path) -> Result<Vec<Optimum>> {
    let (mut curves, mut key, mut optima) = (Vec::new(), Vec::new(), Vec::new());
    for beta in progress("error against shape", [1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]) {
        let settings = paper(KaiserBessel, beta, POINTS, RADIUS)?;
        let (mut measured, mut estimated) = (Points::new(), Points::new());
        for shape in steps(0.8, 3.0, 0.01) {
            measured.push((shape, sample.reciprocal_error(&settings.with_shape(shape))?));
            estimated.push((shape, sample.estimator.estimate(&settings.with_shape(shape))?.reciprocal()));
        }
        optima.push(Optimum {
            estimated: (sample.optimal_shape(&settings)?, sample.reciprocal_error(&settings)?),
            measured: measured
                .iter()
                .fold(measured[0], |best, &next| if next.1 < best.1 { next } else { best }),
            worst: measured.iter().filter(|point| point.0 >= 1.0).map(|point| point.1).fold(0.0, f64::max),
        });
        if [1.0, 2.0, 4.0, 7.0].contains(&beta) {
            let colour = COLOURS[key.len()];
            key.push((format!("β = {beta}/nm"), colour, Mark::Solid));
            curves.push(Curve { colour, mark: Mark::Solid, points: measured });
            curves.push(Curve { colour: INK, mark: Mark::Dotted, points: estimated });
        }
    }
    curves.push(Curve {
        colour: INK,
        mark: Mark::Crosses,
        points: optima.iter().map(|o| o.measured).collect(),
    });
    curves.push(Curve {
        colour: INK,
        mark: Mark::Circles,
        points: optima.iter().map(|o| o.estimated).collect(),
    });
    let marks = [
        ("estimate", Mark::Dotted),
        ("best h, measured", Mark::Crosses),
        ("best h, estimated", Mark::Circles),
    ];
    key.extend(marks.map(|(label, mark)| (label.to_owned(), INK, mark)));
    let panel = Panel {
        title: format!("Random charges, Kaiser-Bessel, C = {RADIUS}, K = {POINTS}"),
        x: ("shape h", 0.8..3.0),
        y: ("reciprocal error, e²/nm²", Scale::Log(-4..1)),
        curves,
    };
    plot::draw(path, &[panel], &key)?;
    Ok(optima)
}
