//! Atoms with widths and dipoles at a spacing of about 1, and what a solver makes of them.

use kaiser_pme::{Cell, Coulomb, Precision, Sources};

use crate::common::{Random, System, Vector, rms_difference};

#[derive(Clone, Debug)]
pub(super) struct Atoms {
    pub(super) system: System,
    pub(super) widths: Option<Vec<f64>>,
    pub(super) dipoles: Option<Vec<Vector>>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Found {
    pub(super) energy: f64,
    pub(super) virial: [Vector; 3],
    pub(super) forces: Vec<Vector>,
    pub(super) potentials: Vec<f64>,
    /// They are empty if a solver was given no dipoles.
    pub(super) fields: Vec<Vector>,
}

impl Atoms {
    /// Point charges of up to 1 on a shaken, skewed lattice. They have a net charge.
    pub(super) fn lattice(sites: usize, seed: u64) -> Self {
        let (edge, mut random) = (sites as f64, Random(seed));
        let cell =
            Cell::new([[edge, 0.0, 0.0], [0.3 * edge, edge, 0.0], [-0.2 * edge, 0.15 * edge, edge]]).unwrap();
        let site = |index: usize| [index / sites / sites, index / sites % sites, index % sites];
        let shaken = |index| cell.cartesian(site(index).map(|x| (x as f64 + 0.5 * random.uniform()) / edge));
        let positions: Vec<_> = (0..sites.pow(3)).map(shaken).collect();
        let charges = positions.iter().map(|_| 1.8 * random.uniform() - 0.8).collect();
        Self { system: System { cell, positions, charges }, widths: None, dipoles: None }
    }

    /// Every fourth atom stays a point, and the second has the greatest width.
    pub(super) fn with_widths(self, widest: f64) -> Self {
        let width =
            |index: usize| widest * [0.0, 1.0, 0.3, 0.62][index % 4] / (1.0 + 0.01 * (index / 4) as f64);
        Self { widths: Some((0..self.len()).map(width).collect()), ..self }
    }

    pub(super) fn with_dipoles(self, size: f64) -> Self {
        let mut random = Random(7);
        Self {
            dipoles: Some((0..self.len()).map(|_| random.point().map(|x| size * (2.0 * x - 1.0))).collect()),
            ..self
        }
    }

    pub(super) fn without_charges(mut self) -> Self {
        self.system.charges.fill(0.0);
        self
    }

    pub(super) fn len(&self) -> usize {
        self.system.positions.len()
    }

    pub(super) fn dipole(&self, atom: usize) -> Vector {
        self.dipoles.as_ref().map_or([0.0; 3], |dipoles| dipoles[atom])
    }

    pub(super) fn replicated(&self, copies: usize) -> Self {
        let (widths, dipoles, all) = (self.widths.as_ref(), self.dipoles.as_ref(), copies.pow(3));
        let system = self.system.replicated([copies; 3]);
        Self {
            system,
            widths: widths.map(|own| own.repeat(all)),
            dipoles: dipoles.map(|own| own.repeat(all)),
        }
    }

    /// Each position, and each vector of the cell, moves along `b` by so much of its coordinate `a`.
    pub(super) fn strained(&self, [a, b]: [usize; 2], amount: f64) -> Self {
        let strain = |mut vector: Vector| {
            vector[b] += amount * vector[a];
            vector
        };
        let cell = Cell::new(self.system.cell.vectors().map(strain)).unwrap();
        let positions = self.system.positions.iter().copied().map(strain).collect();
        Self { system: System { cell, positions, ..self.system.clone() }, ..self.clone() }
    }

    pub(super) fn sources(&self) -> Sources<'_, f64> {
        let sources = Sources::new(&self.system.charges);
        let sources = self.widths.as_ref().map_or(sources, |widths| sources.widths(widths));
        self.dipoles.as_ref().map_or(sources, |dipoles| sources.dipoles(dipoles))
    }

    pub(super) fn solve<T: Precision>(&self, solver: &mut Coulomb<T>) -> Found {
        let (positions, mut forces, mut potentials) =
            (&self.system.positions, self.system.zero_forces(), vec![0.0; self.len()]);
        let mut fields = vec![[0.0; 3]; self.dipoles.as_ref().map_or(0, Vec::len)];
        solver.set_cell(self.system.cell);
        let sums = match self.dipoles {
            Some(_) => solver.compute_with_fields(
                positions,
                self.sources(),
                &mut forces,
                &mut potentials,
                &mut fields,
            ),
            None => solver.compute_with_potentials(positions, self.sources(), &mut forces, &mut potentials),
        };
        Found { energy: sums.unwrap().energy(), virial: sums.unwrap().virial(), forces, potentials, fields }
    }
}

impl Found {
    pub(super) fn replicated(&self, copies: usize) -> Self {
        let (all, Self { energy, virial, forces, potentials, fields }) = (copies.pow(3), self);
        let (energy, virial) =
            (all as f64 * energy, virial.map(|row| row.map(|element| all as f64 * element)));
        Self {
            energy,
            virial,
            forces: forces.repeat(all),
            potentials: potentials.repeat(all),
            fields: fields.repeat(all),
        }
    }

    /// The errors of the forces, the energy, the virial, the fields and the potentials, as shares of what a tolerance
    /// allows at a spacing of 1.
    ///
    /// A field is a force over a charge, and a potential is that times the spacing. The charges' RMS size is about ½.
    pub(super) fn shares(&self, exact: &Self, tolerance: f64) -> [f64; 5] {
        let (count, elements) =
            (self.forces.len() as f64, self.virial.as_flattened().iter().zip(exact.virial.as_flattened()));
        let potentials = self.potentials.iter().zip(&exact.potentials).map(|(a, b)| (a - b).powi(2));
        let errors = [
            rms_difference(&self.forces, &exact.forces),
            (self.energy - exact.energy).abs() / count,
            elements.map(|(a, b)| (a - b).abs()).fold(0.0, f64::max) / (5.0 * count),
            if self.fields.is_empty() { 0.0 } else { 0.5 * rms_difference(&self.fields, &exact.fields) },
            0.5 * (potentials.sum::<f64>() / count).sqrt(),
        ];
        errors.map(|error| error / tolerance)
    }

    #[track_caller]
    pub(super) fn assert_within(&self, exact: &Self, tolerance: f64, case: impl std::fmt::Debug) {
        let shares = self.shares(exact, tolerance);
        assert!(shares.iter().all(|&share| share <= 1.0), "{shares:?} of {tolerance} in {case:?}");
    }
}

/// The slope at zero, by a difference of the fourth order. On the scale of 1, it errs by about 1e-11.
pub(super) fn slope(mut function: impl FnMut(f64) -> f64) -> f64 {
    let step = 5e-4;
    (8.0 * (function(step) - function(-step)) - (function(2.0 * step) - function(-2.0 * step)))
        / (12.0 * step)
}

/// The virial, from the energy under strain.
pub(super) fn virial_of(atoms: &Atoms, mut energy: impl FnMut(&Atoms) -> f64) -> [Vector; 3] {
    [0, 1, 2].map(|a| [0, 1, 2].map(|b| -slope(|amount| energy(&atoms.strained([a, b], amount)))))
}
