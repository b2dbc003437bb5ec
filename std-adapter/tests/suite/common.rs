//! Systems and measures that the tests share.

use std::path::Path;

use kaiser_pme::{Cell, ChargeTotals, Contribution, Ewald};

pub(crate) type Vector = [f64; 3];

/// Charges in a cell.
#[derive(Clone, Debug)]
pub(crate) struct System {
    pub(crate) cell: Cell,
    pub(crate) positions: Vec<Vector>,
    pub(crate) charges: Vec<f64>,
}

/// The result of a sum, or of one term.
#[derive(Clone, Debug)]
pub(crate) struct Answer {
    pub(crate) energy: f64,
    pub(crate) virial: [Vector; 3],
    pub(crate) forces: Vec<Vector>,
    /// Empty for the stored cases.
    pub(crate) potentials: Vec<f64>,
}

/// Steele, Lea and Flood's SplitMix64.
pub(crate) struct Random(pub(crate) u64);

impl Random {
    /// Uniform in 0..1.
    pub(crate) fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) >> 11) as f64 / (1_u64 << 53) as f64
    }

    /// Uniform in the unit cube.
    pub(crate) fn point(&mut self) -> Vector {
        [(); 3].map(|()| self.uniform())
    }
}

/// A cell with no right angle and no zero.
pub(crate) fn skewed_cell() -> Cell {
    Cell::new([[2.0, 0.1, -0.2], [0.7, 2.3, 0.3], [-0.6, 0.9, 2.6]]).unwrap()
}

/// The 1728 TIP3P waters, as O, H, H, and their exact result.
pub(crate) fn water() -> (System, Answer) {
    read("cli/water_5184.xyz")
}

/// The charges of [`water`] placed uniformly, and their exact result.
pub(crate) fn random_5184() -> (System, Answer) {
    read("data/random_5184.xyz")
}

/// A file from the root of the workspace: its second line, and the numbers of each atom.
struct Stored(String, Vec<Vec<f64>>);

impl Stored {
    fn new(path: &str) -> Self {
        let text =
            std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)).unwrap();
        let numbers =
            |line: &str| line.split_whitespace().skip(1).map(|word| word.parse().unwrap()).collect();
        Self(text.lines().nth(1).unwrap().into(), text.lines().skip(2).map(numbers).collect())
    }

    fn after(&self, key: &str) -> Vec<f64> {
        let words = self.0.split_once(key).unwrap().1.split([' ', '"']).filter(|word| !word.is_empty());
        words.map_while(|word| word.parse().ok()).collect()
    }

    fn matrix(&self, key: &str) -> [Vector; 3] {
        match self.after(key)[..] {
            [x, y, z] => [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]],
            ref numbers => numbers.as_chunks::<3>().0.try_into().unwrap(),
        }
    }

    fn triples(&self, first: usize) -> Vec<Vector> {
        self.1.iter().map(|row| [row[first], row[first + 1], row[first + 2]]).collect()
    }
}

pub(crate) fn read_system(path: &str) -> System {
    let file = Stored::new(path);
    let charges = file.1.iter().map(|row| row[3]).collect();
    System { cell: Cell::new(file.matrix("Lattice=")).unwrap(), positions: file.triples(0), charges }
}

/// A system and its exact result.
pub(crate) fn read(path: &str) -> (System, Answer) {
    let file = Stored::new(path);
    let (energy, virial) = (file.after("energy=")[0], file.matrix("virial="));
    (read_system(path), Answer { energy, virial, forces: file.triples(4), potentials: vec![] })
}

impl System {
    /// Charges of +1 and −1 in turn, placed uniformly. An odd count has a net charge.
    pub(crate) fn random(cell: Cell, count: usize, seed: u64) -> Self {
        let mut random = Random(seed);
        let positions = (0..count).map(|_| cell.cartesian(random.point())).collect();
        Self { cell, positions, charges: (0..count).map(|index| [1.0, -1.0][index % 2]).collect() }
    }

    pub(crate) fn totals(&self) -> ChargeTotals {
        ChargeTotals::of(&self.charges).unwrap()
    }

    pub(crate) fn zero_forces(&self) -> Vec<Vector> {
        vec![[0.0; 3]; self.charges.len()]
    }

    /// Runs `sum` on zeroed forces and potentials.
    pub(crate) fn answer(&self, sum: impl FnOnce(&mut Vec<Vector>, &mut [f64]) -> Contribution) -> Answer {
        let (mut forces, mut potentials) = (self.zero_forces(), vec![0.0; self.charges.len()]);
        let sums = sum(&mut forces, &mut potentials);
        Answer { energy: sums.energy(), virial: sums.virial(), forces, potentials }
    }

    /// The result of a converged Ewald sum, whole or reciprocal.
    pub(crate) fn ewald(&self, ewald: Ewald) -> Answer {
        self.answer(|f, p| ewald.compute_with_potentials(&self.positions, &self.charges, f, p).unwrap())
    }

    pub(crate) fn exact(&self) -> Answer {
        self.ewald(Ewald::new(self.cell))
    }

    /// The system with each Cartesian axis stretched.
    pub(crate) fn scaled(&self, factors: Vector) -> Self {
        let scale = |vector: Vector| [0, 1, 2].map(|axis| factors[axis] * vector[axis]);
        let cell = Cell::new(self.cell.vectors().map(scale)).unwrap();
        Self { cell, positions: self.positions.iter().copied().map(scale).collect(), ..self.clone() }
    }

    /// One whole copy after another.
    pub(crate) fn replicated(&self, copies: [usize; 3]) -> Self {
        let (vectors, count) = (self.cell.vectors(), copies.iter().product());
        let steps = (0..count)
            .map(|copy| [copy / copies[2] / copies[1], copy / copies[2] % copies[1], copy % copies[2]]);
        let shifts = steps.map(|steps| self.cell.cartesian(steps.map(|step| step as f64)));
        let moved =
            |shift: Vector| self.positions.iter().map(move |r| [0, 1, 2].map(|axis| r[axis] + shift[axis]));
        let cell = Cell::new([0, 1, 2].map(|axis| vectors[axis].map(|x| x * copies[axis] as f64))).unwrap();
        Self { cell, positions: shifts.flat_map(moved).collect(), charges: self.charges.repeat(count) }
    }

    /// The system with `amount` times component `b` added to component `a` of everything.
    pub(crate) fn strained(&self, a: usize, b: usize, amount: f64) -> Self {
        let strain = |mut vector: Vector| {
            vector[a] += amount * vector[b];
            vector
        };
        let cell = Cell::new(self.cell.vectors().map(strain)).unwrap();
        Self { cell, positions: self.positions.iter().copied().map(strain).collect(), ..self.clone() }
    }

    /// Checks the virial, and the force and potential of the first two charges, against central differences
    /// of the energy. With a step of 1e-5, truncation and rounding both stay below 1e-7 of their scale.
    pub(crate) fn assert_derivatives(&self, sum: impl Fn(&Self) -> Answer) {
        const STEP: f64 = 1e-5;
        let answer = sum(self);
        let check = |what: &str, found: f64, changed: &dyn Fn(f64) -> Self| {
            let slope = (sum(&changed(STEP)).energy - sum(&changed(-STEP)).energy) / (2.0 * STEP);
            let scale = answer.energy.abs().max(found.abs()).max(1.0);
            assert!((found - slope).abs() < 1e-7 * scale, "{what} is {found}, but the slope is {slope}");
        };
        for (a, b) in (0..9).map(|n| (n / 3, n % 3)) {
            check("the virial", answer.virial[a][b], &|step| self.strained(a, b, -step));
        }
        for (index, axis) in (0..6).map(|n| (n / 3, n % 3)) {
            check("the force", answer.forces[index][axis], &|step| {
                let mut moved = self.clone();
                moved.positions[index][axis] -= step;
                moved
            });
        }
        for index in 0..2 {
            check("the potential", answer.potentials[index], &|step| {
                let mut charged = self.clone();
                charged.charges[index] += step;
                charged
            });
        }
    }
}

impl Answer {
    /// Checks that everything is within `tolerance` of `expected`, relative to its RMS size or to 1.
    #[track_caller]
    pub(crate) fn assert_close(&self, expected: &Self, tolerance: f64) {
        for (what, found, expected) in [
            ("energy", &[self.energy][..], &[expected.energy][..]),
            ("virial", self.virial.as_flattened(), expected.virial.as_flattened()),
            ("forces", self.forces.as_flattened(), expected.forces.as_flattened()),
            ("potentials", &self.potentials[..expected.potentials.len()], &expected.potentials[..]),
        ] {
            let error: f64 = found.iter().zip(expected).map(|(a, b)| (a - b).powi(2)).sum();
            let size = expected.iter().map(|x| x * x).sum::<f64>().max(expected.len().max(1) as f64);
            assert!((error / size).sqrt() <= tolerance, "{what}: off by {:e}", (error / size).sqrt());
        }
    }
}

impl std::ops::Add for Answer {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        let add =
            |sums: &mut [f64], terms: &[f64]| sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        add(self.virial.as_flattened_mut(), other.virial.as_flattened());
        add(self.forces.as_flattened_mut(), other.forces.as_flattened());
        add(&mut self.potentials, &other.potentials);
        Self { energy: self.energy + other.energy, ..self }
    }
}

/// The RMS length of the differences, which is the force error.
pub(crate) fn rms_difference(a: &[Vector], b: &[Vector]) -> f64 {
    assert_eq!(a.len(), b.len());
    let squares: f64 = a.as_flattened().iter().zip(b.as_flattened()).map(|(a, b)| (a - b).powi(2)).sum();
    (squares / a.len() as f64).sqrt()
}

/// Every triple of integers from −`reach` to `reach`.
pub(crate) fn lattice(reach: i32) -> impl Iterator<Item = Vector> {
    let line = move || (-reach..=reach).map(f64::from);
    line().flat_map(move |a| line().flat_map(move |b| line().map(move |c| [a, b, c])))
}

pub(crate) fn length(vector: Vector) -> f64 {
    vector.iter().map(|x| x * x).sum::<f64>().sqrt()
}

/// Unit cells of NaCl, CsCl and zincblende, and one ion in its background, each with its exact energy.
pub(crate) fn crystals() -> [(System, f64); 4] {
    let cube = Cell::cubic(1.0).unwrap();
    let face_centred = Cell::new([[0.0, 0.5, 0.5], [0.5, 0.0, 0.5], [0.5, 0.5, 0.0]]).unwrap();
    let salt = |cell, anion: Vector, madelung: f64| {
        (
            System { cell, positions: vec![[0.0; 3], anion], charges: vec![1.0, -1.0] },
            -madelung / length(anion),
        )
    };
    [
        salt(face_centred, [0.5, 0.0, 0.0], 1.747564594633182),
        salt(cube, [0.5; 3], 1.762674773070988),
        salt(face_centred, [0.25; 3], 1.638055053388789),
        (
            System { cell: cube, positions: vec![[0.3, 0.1, 0.9]], charges: vec![1.0] },
            -2.837297479480619 / 2.0,
        ),
    ]
}
