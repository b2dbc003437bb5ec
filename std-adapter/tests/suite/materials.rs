//! Made-up systems that are far from the even, uncorrelated charges that estimates assume.

use kaiser_pme::Cell;

use crate::common::{Random, System, Vector, lattice, length, skewed_cell, water};

fn system(cell: Cell, sites: impl IntoIterator<Item = (Vector, f64)>) -> System {
    let (positions, charges) = sites.into_iter().unzip();
    System { cell, positions, charges }
}

/// A point at most `reach` from `centre` along each axis, and most often near it.
fn near(centre: Vector, reach: f64, random: &mut Random) -> Vector {
    centre.map(|x| x + reach * (random.uniform() - random.uniform()))
}

/// A globule of partial charges with a net charge, and a few doubly charged ions, in a hole in water.
pub(crate) fn protein_in_water() -> System {
    let (water, mut random) = (water().0, Random(11));
    let from_centre = |point: Vector| length(point.map(|x| x - 1.86));
    let molecules = water.positions.chunks(3).zip(water.charges.chunks(3));
    let outside = molecules.filter(|(atoms, _)| from_centre(atoms[0]) > 1.2);
    let mut sites: Vec<_> =
        outside.flat_map(|(atoms, charges)| (0..3).map(|k| (atoms[k], charges[k]))).collect();
    let globule =
        lattice(4).map(|point| point.map(|x| 1.86 + 0.27 * x)).filter(|&point| from_centre(point) < 1.1);
    for (index, point) in globule.enumerate() {
        let bond = 0.6 * random.uniform();
        let formal =
            [(7, 1.0), (11, -1.0), (60, 2.0)].map(|(every, q)| if index % every == 0 { q } else { 0.0 });
        sites.push((near(point, 0.05, &mut random), formal.iter().sum::<f64>() - bond));
        sites.push((near(point.map(|x| x + 0.08), 0.03, &mut random), bond));
    }
    system(water.cell, sites)
}

/// Cristobalite with van Beest, Kramer and van Santen's charges, shaken far past melting. In ångström.
pub(crate) fn silica_melt() -> System {
    let mut random = Random(12);
    let cell = Cell::new([[0.0, 17.9, 17.9], [17.9, 0.0, 17.9], [17.9, 17.9, 0.0]]).unwrap();
    let basis = [
        ([0.0; 3], 2.4),
        ([0.25; 3], 2.4),
        ([0.125; 3], -1.2),
        ([0.625, 0.125, 0.125], -1.2),
        ([0.125, 0.625, 0.125], -1.2),
        ([0.125, 0.125, 0.625], -1.2),
    ];
    let sites =
        lattice(2).flat_map(|unit| basis.map(|(at, q)| ([0, 1, 2].map(|k| (unit[k] + at[k]) / 5.0), q)));
    system(cell, sites.map(|(fractional, q)| (near(cell.cartesian(fractional), 0.8, &mut random), q)))
}

/// A dense lump of each sign, a charged sheet, and a thin gas, in a skewed cell.
pub(crate) fn lumps() -> System {
    let (cell, mut random) = (skewed_cell(), Random(13));
    let site = |index: usize| match index % 8 {
        0..3 => (near([0.4, 0.5, 0.3], 0.2, &mut random), 1.0),
        3..5 => (near([1.2, 1.9, 1.7], 0.5, &mut random), -0.7),
        5..7 => (cell.cartesian([random.uniform(), random.uniform(), 0.9]), -0.5),
        _ => (cell.cartesian(random.point()), 0.1),
    };
    system(cell, (0..800).map(site))
}

/// A film of water in a cell that is mostly vacuum.
pub(crate) fn slab() -> System {
    let water = water().0;
    let molecules =
        water.positions.chunks(3).zip(water.charges.chunks(3)).filter(|(atoms, _)| atoms[0][2] < 1.2);
    let sites = molecules.flat_map(|(atoms, charges)| (0..3).map(|k| (atoms[k], charges[k])));
    system(Cell::orthorhombic([3.724, 3.724, 12.0]).unwrap(), sites)
}

/// Rock salt with unit spacing, each ion up to `shake` from its site.
pub(crate) fn rock_salt(shake: f64) -> System {
    let mut random = Random(14);
    let sites = lattice(4).filter(|point| point.iter().all(|&x| x < 4.0));
    let sign = |point: Vector| {
        if point.iter().sum::<f64>() % 2.0 == 0.0 { 1.0 } else { -1.0 }
    };
    system(Cell::cubic(8.0).unwrap(), sites.map(|point| (near(point, shake, &mut random), sign(point))))
}

/// Random charges in a cube, whose lattice is given by three long and nearly parallel vectors.
pub(crate) fn skewed_basis() -> System {
    let cell = Cell::new([[2.0, 0.0, 0.0], [6.0, 2.0, 0.0], [-4.0, 8.0, 2.0]]).unwrap();
    System::random(cell, 200, 15)
}

/// Water molecules on a cubic lattice, turned at random, as a run starts from.
pub(crate) fn lattice_of_water() -> System {
    let (water, cell) = (water().0, Cell::cubic(7.0 * 0.31).unwrap());
    let molecules = lattice(3).zip(water.positions.chunks(3).zip(water.charges.chunks(3)));
    let sites = molecules.flat_map(|(site, (atoms, charges))| {
        (0..3).map(move |k| {
            ([0, 1, 2].map(|axis| 0.31 * site[axis] + atoms[k][axis] - atoms[0][axis]), charges[k])
        })
    });
    system(cell, sites)
}
