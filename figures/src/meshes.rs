//! What fitted windows and the prolate split buy: the total error on water against the mesh size.

use std::path::Path;

use anyhow::Result;
use kaiser_pme::Derivative::{self, Analytic, Ik};
use kaiser_pme::WindowKind::{self, BSpline, Fitted, KaiserBessel};
use kaiser_pme::{Settings, Split};

use crate::plot::{self, COLOURS, Curve, Mark, Panel, Points, Scale};
use crate::sample::Sample;
use crate::sweep::progress;

/// Each support, with the errors at which the table compares the methods.
const SUPPORTS: [(usize, &[f64]); 4] = [(4, &[3e-3]), (5, &[3e-3, 3e-4]), (6, &[3e-4, 3e-5]), (8, &[3e-5])];

const METHODS: [Method; 5] = [
    Method { name: "B-spline", window: BSpline, derivative: Analytic, prolate: false },
    Method { name: "Fitted", window: Fitted, derivative: Analytic, prolate: false },
    Method { name: "Fitted, prolate", window: Fitted, derivative: Analytic, prolate: true },
    Method { name: "Kaiser-Bessel, ik", window: KaiserBessel, derivative: Ik, prolate: false },
    Method { name: "Fitted, ik", window: Fitted, derivative: Ik, prolate: false },
];

struct Method {
    name: &'static str,
    window: WindowKind,
    derivative: Derivative,
    prolate: bool,
}

impl Method {
    /// The settings whose β or bandwidth gives the least estimated total error, at a cutoff of 1.
    fn balanced(&self, water: &Sample, points: usize, support: usize) -> Result<Settings> {
        // The direct error falls like exp(−decay) for either split.
        let settings = |decay: f64| -> Result<Settings> {
            let split =
                if self.prolate { Split::prolate(decay, 1.0) } else { Split::gaussian(decay.sqrt(), 1.0) };
            let settings = Settings::new(split?, [points; 3], support)?;
            Ok(settings.with_window(self.window).with_derivative(self.derivative))
        };
        let error = |decay| -> Result<f64> { Ok(water.estimator.estimate(&settings(decay)?)?.total()) };
        let (mut low, mut high) = (2.0, 30.0);
        while high - low > 0.1 {
            let middle = 0.5 * (low + high);
            if error(middle + 0.05)? < error(middle - 0.05)? { low = middle } else { high = middle }
        }
        settings(0.5 * (low + high))
    }
}

/// One panel for each support, with one curve for each method.
pub(crate) fn draw(water: &Sample, path: &Path) -> Result<Vec<Panel>> {
    let key: Vec<_> = (METHODS.iter().zip(COLOURS))
        .map(|(method, colour)| {
            (method.name.to_owned(), colour, if method.derivative == Ik { Mark::Dashed } else { Mark::Solid })
        })
        .collect();
    let mut panels = Vec::from(SUPPORTS.map(|(support, _)| Panel {
        title: format!("Water, cutoff 1 nm, support {support}"),
        x: ("mesh points per axis, K", 10.0..60.0),
        y: ("total error, e²/nm²", Scale::Log(-1 - support as i32..-1)),
        curves: key.iter().map(|&(_, colour, mark)| Curve { colour, mark, points: Points::new() }).collect(),
    }));
    // An even mesh holds no more modes than the odd one below it, so it would make the curves jagged.
    for points in progress("error against mesh size", (11..60).step_by(2)) {
        for (panel, (support, _)) in panels.iter_mut().zip(SUPPORTS) {
            for (curve, method) in panel.curves.iter_mut().zip(&METHODS) {
                curve
                    .points
                    .push((points as f64, water.total_error(&method.balanced(water, points, support)?)?));
            }
        }
    }
    plot::draw(path, &panels, &key)?;
    Ok(panels)
}

/// The mesh size at which each curve reaches some errors.
pub(crate) fn print(panels: &[Panel]) {
    let names = METHODS.map(|method| method.name).join(" | ");
    println!("\n| Error | Support | {names} |\n|---|---|{}", "---|".repeat(METHODS.len()));
    for (panel, (support, errors)) in panels.iter().zip(SUPPORTS) {
        for &error in errors {
            let reach = |curve: &Curve| match curve.points.iter().position(|point| point.1 <= error) {
                None => "over 59".to_owned(),
                Some(0) => "11 or less".to_owned(),
                Some(index) => {
                    let (above, below) = (curve.points[index - 1], curve.points[index]);
                    let share = (error / above.1).ln() / (below.1 / above.1).ln();
                    format!("{}", (above.0 + share * (below.0 - above.0)).ceil())
                }
            };
            let sizes: Vec<_> = panel.curves.iter().map(reach).collect();
            println!("| {error:e} | {support} | {} |", sizes.join(" | "));
        }
    }
}
