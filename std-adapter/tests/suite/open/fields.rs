//! The field of one charge with its images: none for a cluster, one by one for a wire along z, and by Parry's sum
//! for a slab in the xy plane.
//!
//! The fuzz target `open` includes this file, so it uses nothing of the other tests.

use std::f64::consts::{PI, TAU};

use kaiser_pme::{Cell, Periodicity};
use libm::{erf, erfc};

type Vector = [f64; 3];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    Cluster,
    Wire,
    Slab,
}

pub(super) const SHAPES: [Shape; 3] = [Shape::Cluster, Shape::Wire, Shape::Slab];

/// The potential of a unit charge and all its images, and its field.
pub(super) type Field = (f64, Vector);

impl Shape {
    pub(super) fn periodicity(self) -> Periodicity {
        Periodicity::new([self == Self::Slab, self == Self::Slab, self == Self::Wire])
    }

    /// At a separation of zero, the charge itself is left out.
    pub(super) fn field(self, cell: &Cell, apart: Vector) -> Field {
        match self {
            Self::Cluster => bare(apart),
            Self::Wire => of_wire(cell.vectors()[2][2], apart),
            Self::Slab => of_slab(cell, apart),
        }
    }
}

pub(super) fn plus((a, first): Field, (b, second): Field) -> Field {
    (a + b, [0, 1, 2].map(|k| first[k] + second[k]))
}

fn bare(apart: Vector) -> Field {
    let r = length(apart);
    if r == 0.0 { (0.0, [0.0; 3]) } else { (r.recip(), apart.map(|x| x / (r * r * r))) }
}

/// The images beyond some hundreds are a line of charge, with the first correction of Euler and Maclaurin. The next
/// is below 1e-12. The line's potential is zero at a distance of one period.
fn of_wire(period: f64, [x, y, z]: Vector) -> Field {
    let (z, images) = (z - period * (z / period).round(), 300);
    let near =
        (-images..=images).map(|n| bare([x, y, z + f64::from(n) * period])).fold((0.0, [0.0; 3]), plus);
    [1.0, -1.0].into_iter().fold(near, |sum, side: f64| {
        let end = (f64::from(images) + 0.5) * period + side * z;
        let r = length([x, y, end]);
        let across = 1.0 / (period * r * (end + r)) - period * end / (8.0 * r.powi(5));
        let along = 1.0 / (period * r) + period * (r * r - 3.0 * end * end) / (24.0 * r.powi(5));
        let potential = -((end + r) / period).ln() / period - period * end / (24.0 * r.powi(3));
        plus(sum, (potential, [across * x, across * y, side * along]))
    })
}

/// Both of its sums end where their terms are below 1e-15.
fn of_slab(cell: &Cell, apart: Vector) -> Field {
    let ([a, b, _], [.., height]) = (cell.vectors(), cell.heights());
    let (area, z) = (cell.volume() / height, apart[2]);
    let beta = (PI / area).sqrt();
    let waves = [[b[1], -b[0]], [-a[1], a[0]]].map(|wave| wave.map(|x| x / (a[0] * b[1] - a[1] * b[0])));
    let turns = waves.map(|wave| (wave[0] * apart[0] + wave[1] * apart[1]).round());
    let grid = |reach: [f64; 2]| {
        let [m, n] = reach.map(|reach| reach.ceil() as i32);
        (-m..=m).flat_map(move |i| (-n..=n).map(move |j| [f64::from(i), f64::from(j)]))
    };

    let mean = -TAU / area * (z * erf(beta * z) + (-(beta * z).powi(2)).exp() / (beta * PI.sqrt()));
    let mut sum = (mean, [0.0, 0.0, TAU / area * erf(beta * z)]);
    for [i, j] in grid(waves.map(|wave| 5.8 / beta * wave[0].hypot(wave[1]))) {
        let image = [0, 1, 2].map(|k| apart[k] + (i - turns[0]) * a[k] + (j - turns[1]) * b[k]);
        let (r, peak) = (length(image), 2.0 * beta / PI.sqrt());
        let force = (erfc(beta * r) / r + peak * (-(beta * r).powi(2)).exp()) / (r * r);
        sum = plus(
            sum,
            if r > 0.0 { (erfc(beta * r) / r, image.map(|x| force * x)) } else { (-peak, [0.0; 3]) },
        );
    }
    for [i, j] in grid([a, b].map(|edge| 5.8 * beta / PI * length(edge))).filter(|&mode| mode != [0.0; 2]) {
        let wave = [0, 1].map(|k| TAU * (i * waves[0][k] + j * waves[1][k]));
        let (k, (sin, cos)) = (wave[0].hypot(wave[1]), (wave[0] * apart[0] + wave[1] * apart[1]).sin_cos());
        // Where the exponential would overflow, the product has long vanished.
        let [up, down] =
            [z, -z].map(|z| PI / (area * k) * (k * z).min(700.0).exp() * erfc(0.5 * k / beta + beta * z));
        sum = plus(
            sum,
            (
                (up + down) * cos,
                [(up + down) * sin * wave[0], (up + down) * sin * wave[1], k * (down - up) * cos],
            ),
        );
    }
    sum
}

fn length([x, y, z]: Vector) -> f64 {
    (x * x + y * y + z * z).sqrt()
}
