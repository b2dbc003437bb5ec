//! Line plots in a grid, as SVG.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

/// Okabe and Ito's colours, which readers with any kind of colour vision can tell apart.
pub(crate) const COLOURS: [RGBColor; 6] = [
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(0, 114, 178),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
pub(crate) const GREY: RGBColor = RGBColor(130, 130, 130);
pub(crate) const INK: RGBColor = BLACK;

const PANEL_SIZE: (u32, u32) = (520, 420);
const KEY_WIDTH: u32 = 210;
const FONT: &str = "sans-serif";

pub(crate) type Points = Vec<(f64, f64)>;

#[derive(Clone, Copy)]
pub(crate) enum Mark {
    Solid,
    Dashed,
    Dotted,
    Crosses,
    Circles,
}

pub(crate) struct Curve {
    pub(crate) colour: RGBColor,
    pub(crate) mark: Mark,
    pub(crate) points: Points,
}

pub(crate) enum Scale {
    Linear(Range<f64>),
    /// Between these powers of ten.
    Log(Range<i32>),
}

pub(crate) struct Panel {
    pub(crate) title: String,
    pub(crate) x: (&'static str, Range<f64>),
    pub(crate) y: (&'static str, Scale),
    pub(crate) curves: Vec<Curve>,
}

/// One line of the key.
pub(crate) type Entry = (String, RGBColor, Mark);

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// Draws the panels two to a row, with one key beside them.
pub(crate) fn draw(path: &Path, panels: &[Panel], key: &[Entry]) -> Result<()> {
    let (rows, columns) = (panels.len().div_ceil(2), panels.len().min(2));
    let (width, height) = (PANEL_SIZE.0 * columns as u32, PANEL_SIZE.1 * rows as u32);
    let root = SVGBackend::new(path, (width + KEY_WIDTH, height)).into_drawing_area();
    root.fill(&WHITE)?;
    let (grid, side) = root.split_horizontally(width);
    for (panel, area) in panels.iter().zip(grid.split_evenly((rows, columns))) {
        draw_panel(&area, panel)?;
    }
    for ((label, colour, mark), y) in key.iter().zip((50..).step_by(24)) {
        let line = matches!(mark, Mark::Solid | Mark::Dashed | Mark::Dotted);
        trace(&side, if line { vec![(0, y), (32, y)] } else { vec![(16, y)] }, *colour, *mark)?;
        side.draw(&Text::new(label.as_str(), (40, y - 6), (FONT, 16)))?;
    }
    Ok(root.present()?)
}

fn draw_panel(area: &Area, panel: &Panel) -> Result<()> {
    let (log, heights) = match &panel.y.1 {
        Scale::Linear(range) => (false, range.clone()),
        Scale::Log(powers) => (true, f64::from(powers.start)..f64::from(powers.end)),
    };
    let mut chart = ChartBuilder::on(area)
        .caption(&panel.title, (FONT, 19))
        .margin(14)
        .x_label_area_size(42)
        .y_label_area_size(62)
        .build_cartesian_2d(panel.x.1.clone(), heights.clone())?;
    let plain = |value: &f64| format!("{}", (value * 100.0).round() / 100.0);
    let power = |value: &f64| if value.fract() == 0.0 { format!("1e{value}") } else { String::new() };
    (chart.configure_mesh().x_desc(panel.x.0).y_desc(panel.y.0).label_style((FONT, 16)))
        .max_light_lines(0)
        .bold_line_style(RGBColor(232, 232, 232))
        .x_labels(9)
        .y_labels(if log { (heights.end - heights.start) as usize + 1 } else { 8 })
        .x_label_formatter(&plain)
        .y_label_formatter(if log { &power } else { &plain })
        .draw()?;

    let origin = area.get_base_pixel();
    for curve in &panel.curves {
        let points: Points =
            curve.points.iter().map(|&(x, y)| (x, if log { y.log10() } else { y })).collect();
        for run in clip(&points, &heights) {
            let pixels = run.iter().map(|point| chart.backend_coord(point));
            let pixels = pixels.map(|(x, y)| (x - origin.0, y - origin.1)).collect();
            trace(area, pixels, curve.colour, curve.mark)?;
        }
    }
    Ok(())
}

/// The runs of a line that lie within `heights`, each continued to where it leaves them.
fn clip(points: &[(f64, f64)], heights: &Range<f64>) -> Vec<Points> {
    let inside = |point: &(f64, f64)| (heights.start..=heights.end).contains(&point.1);
    let mut runs = vec![Points::new()];
    for (index, point) in points.iter().enumerate() {
        let run = runs.last_mut().expect("there is always a run");
        if let Some(before) = points[..index].last().filter(|&before| inside(before) != inside(point)) {
            let outside = if inside(point) { before } else { point };
            let edge = outside.1.clamp(heights.start, heights.end);
            run.push((before.0 + (point.0 - before.0) * (edge - before.1) / (point.1 - before.1), edge));
        }
        if inside(point) {
            run.push(*point);
        } else if !run.is_empty() {
            runs.push(Points::new());
        }
    }
    runs.retain(|run| !run.is_empty());
    runs
}

fn trace(area: &Area, pixels: Vec<(i32, i32)>, colour: RGBColor, mark: Mark) -> Result<()> {
    let style = colour.stroke_width(2);
    match mark {
        Mark::Solid => area.draw(&PathElement::new(pixels, style))?,
        Mark::Dashed => area.draw(&DashedPathElement::new(pixels, 9, 5, style))?,
        Mark::Dotted => area.draw(&DashedPathElement::new(pixels, 3, 5, style))?,
        Mark::Crosses => pixels.into_iter().try_for_each(|at| area.draw(&Cross::new(at, 4, style)))?,
        Mark::Circles => pixels.into_iter().try_for_each(|at| area.draw(&Circle::new(at, 6, colour)))?,
    }
    Ok(())
}
