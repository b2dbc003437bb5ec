//! Liquids to sum. Units are nm, kJ/mol and e.

use kaiser_pme::{Cell, LennardJones};

use super::reference::{Molecules, Special};
use crate::common::{Random, length, water};

const EXCLUDED: Special = Special::Scaled(0.0, 0.0);

impl Molecules {
    fn empty(cell: Cell, table: LennardJones) -> Self {
        let (positions, charges, types, special) = Default::default();
        Self { cell, positions, charges, types, table, special }
    }

    /// Each atom is a position, a charge and a type. Pairs up to `bonds` apart in that order get their exception.
    fn push(&mut self, atoms: &[([f64; 3], f64, u32)], exception: impl Fn(usize) -> Option<Special>) {
        let first = self.types.len();
        for (place, &(position, charge, kind)) in atoms.iter().enumerate() {
            self.positions.push(position);
            self.charges.push(charge);
            self.types.push(kind);
            let pairs = (0..place)
                .filter_map(|other| Some(([first + other, first + place], exception(place - other)?)));
            self.special.extend(pairs);
        }
    }

    /// Two copies along one edge. No molecule may be cut in two.
    pub(super) fn doubled(mut self, axis: usize) -> Self {
        let (count, mut edges) = (self.types.len(), self.cell.vectors());
        for atom in 0..count {
            self.positions.push([0, 1, 2].map(|k| self.positions[atom][k] + edges[axis][k]));
        }
        self.special.extend(
            self.special.clone().into_iter().map(|(pair, special)| (pair.map(|atom| atom + count), special)),
        );
        edges[axis] = edges[axis].map(|x| 2.0 * x);
        Self {
            cell: Cell::new(edges).unwrap(),
            charges: self.charges.repeat(2),
            types: self.types.repeat(2),
            ..self
        }
    }

    /// Whether no atom comes closer to the position than a share of their σ.
    fn has_room(&self, position: [f64; 3], sigma: f64, sigmas: &[f64]) -> bool {
        self.positions.iter().zip(&self.types).all(|(other, &kind)| {
            let apart = self.cell.fractional([0, 1, 2].map(|k| position[k] - other[k]));
            length(self.cell.cartesian(apart.map(|x| x - x.round()))) > 0.45 * (sigma + sigmas[kind as usize])
        })
    }
}

/// The built-in waters, each as its oxygen and its two hydrogens in one image.
fn waters() -> (Cell, Vec<[[f64; 3]; 3]>) {
    let (system, _) = water();
    let edge = system.cell.lengths()[0];
    let whole = |atoms: &[[f64; 3]; 3]| {
        let oxygen = atoms[0].map(|x| x.rem_euclid(edge));
        atoms.map(|atom| [0, 1, 2].map(|k| atom[k] - edge * ((atom[k] - oxygen[k]) / edge).round()))
    };
    (system.cell, system.positions.as_chunks().0.iter().map(whole).collect())
}

/// TIP3P in the bulk, or a film of this thickness with a vacuum on both sides.
pub(super) fn tip3p(thickness: Option<f64>) -> Molecules {
    let (cell, waters) = waters();
    let mut liquid = Molecules::empty(
        cell,
        LennardJones::lorentz_berthelot(&[0.315_061, 0.0], &[0.636_386, 0.0]).unwrap(),
    );
    for [o, h1, h2] in waters.into_iter().filter(|atoms| thickness.is_none_or(|most| atoms[0][2] < most)) {
        liquid.push(&[(o, -0.834, 0), (h1, 0.417, 1), (h2, 0.417, 1)], |_| Some(EXCLUDED));
    }
    liquid
}

/// The oxygen has no charge, and a site 0.015 nm from it has nothing else.
pub(super) fn tip4p() -> Molecules {
    let (cell, waters) = waters();
    let mut liquid =
        Molecules::empty(cell, LennardJones::lorentz_berthelot(&[0.315_365, 0.0], &[0.648_52, 0.0]).unwrap());
    for [o, h1, h2] in waters {
        let site = [0, 1, 2].map(|k| o[k] + 0.128 * (h1[k] + h2[k] - 2.0 * o[k]));
        liquid.push(&[(o, 0.0, 0), (h1, 0.52, 1), (h2, 0.52, 1), (site, -1.04, 1)], |_| Some(EXCLUDED));
    }
    liquid
}

/// Large atoms in one half of the cell, among atoms a third of their size.
pub(super) fn unequal_mixture() -> Molecules {
    let (sigmas, mut random) = ([0.2, 0.6], Random(3));
    let table = LennardJones::lorentz_berthelot(&sigmas, &[0.3, 1.2]).unwrap();
    let mut mixture = Molecules::empty(Cell::orthorhombic([3.0, 3.2, 4.6]).unwrap(), table);
    while mixture.types.len() < 2000 {
        let (kind, [x, y, z]) = (usize::from(mixture.types.len() < 60), random.point());
        let position = mixture.cell.cartesian([x, y, [z, 0.5 * z][kind]]);
        if mixture.has_room(position, sigmas[kind], &sigmas) {
            mixture.push(&[(position, [0.3, -0.3][mixture.types.len() % 2], kind as u32)], |_| None);
        }
    }
    mixture
}

/// Chains of five types in a skewed cell, with a table that follows no mixing rule. Pairs up to two bonds apart are
/// excluded, and those three apart are scaled or have parameters of their own.
pub(super) fn chains(count: usize, seed: u64) -> Molecules {
    let (sigmas, mut random) = ([0.34, 0.26, 0.3, 0.11, 0.33], Random(seed));
    let mixed = LennardJones::lorentz_berthelot(&sigmas, &[0.45, 0.07, 0.88, 0.06, 0.71]).unwrap();
    let changed = |matrix: &[f64], factor: f64| {
        let entry = |(index, c): (usize, &f64)| if index == 2 || index == 10 { factor * c } else { *c };
        matrix.iter().enumerate().map(entry).collect::<Vec<_>>()
    };
    let table = LennardJones::new(5, &changed(mixed.c6(), 1.3), &changed(mixed.c12(), 0.8)).unwrap();
    let edge = (count as f64 / 36.0).cbrt();
    let cell =
        Cell::new([[1.0, 0.0, 0.0], [0.2, 1.0, 0.0], [-0.15, 0.25, 1.0]].map(|row| row.map(|x| edge * x)))
            .unwrap();
    let mut melt = Molecules::empty(cell, table);
    while melt.types.len() < count {
        let (start, [along, aside]) =
            (cell.cartesian(random.point()), [(); 2].map(|()| random.point().map(|x| x - 0.5)));
        let atom = |place: usize| {
            let steps = [0.125 * place as f64 / length(along), 0.06 * (place % 2) as f64 / length(aside)];
            let position = [0, 1, 2].map(|k| start[k] + steps[0] * along[k] + steps[1] * aside[k]);
            (position, [0.3, 0.2, -0.7, 0.5, -0.3][place], place as u32)
        };
        let atoms = [0, 1, 2, 3, 4].map(atom);
        if atoms.iter().all(|atom| melt.has_room(atom.0, sigmas[atom.2 as usize], &sigmas)) {
            let third =
                [Special::Scaled(1.0 / 1.2, 0.5), Special::Own(-0.05, 1e-3, 1e-6)][melt.types.len() % 2];
            melt.push(&atoms, |bonds| [None, Some(EXCLUDED), Some(EXCLUDED), Some(third), None][bonds]);
        }
    }
    melt
}
