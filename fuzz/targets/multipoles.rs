//! Widths, dipoles and the operator, with any periodicity and scaled pairs. Each call is refused and loses nothing, or
//! else it is finite. A tame one agrees with a far tighter sum by another method.

#![no_main]

use std::array::from_fn;

use kaiser_pme::{Backend, Cell, Coulomb, Equilibration, Error, Exclusions, Periodicity, Precision, Sources};
use kaiser_pme_fuzz::{Input, assert_finite, show};

type Vector = [f64; 3];

/// What the manual promises on every frame, as a multiple of the tolerance, and the share of the tighter sum.
const PROMISE: f64 = 1.25 + TIGHTER;
const TIGHTER: f64 = 0.01;

struct Atoms {
    positions: Vec<Vector>,
    charges: Vec<f64>,
    widths: Option<Vec<f64>>,
    dipoles: Option<Vec<Vector>>,
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let input = &mut Input::new(bytes).wilder();
    _ = if input.flag() { check::<f32>(input, 1.5) } else { check::<f64>(input, 5.0) };
});

/// The tolerance is up to so many digits below a hundredth of the force between neighbours.
fn check<T: Precision>(input: &mut Input, digits: f64) -> Option<()> {
    let (unit, sites): (_, [usize; 3]) = (input.unit(), from_fn(|_| input.within(1..=4)));
    let ([x, y, z], skew) = (sites.map(|count| unit * count as f64), input.number(-0.5..=0.5));
    let cell = input.accepted(Cell::new([[x, 0.0, 0.0], [skew * y, y, 0.0], [0.0, 0.0, z]]))?;
    let (atoms, periodicity) =
        (Atoms::draw(input, &cell, sites, unit), Periodicity::new(from_fn(|_| input.flag())));
    let count = atoms.positions.len();
    let pairs: Vec<_> = (1..count.min(input.within(0..=20)))
        .map(|atom| ([atom, atom * atom % count], input.number(0.0..=1.0)))
        .collect();
    let exclusions = Exclusions::scaled(pairs).ok()?;
    let tolerance = 0.01 * 10_f64.powf(-input.number(0.0..=digits)) / (unit * unit);
    let (frames, support, threads) =
        (input.pick(&[1, 1, usize::MAX]), input.rarely().then(|| input.within(7..=12)), input.within(1..=2));
    let builder = Coulomb::<T>::builder(cell)
        .periodicity(periodicity)
        .exclusions(exclusions.clone())
        .tolerance(tolerance);
    let builder =
        builder.tuning(|tuner| support.into_iter().fold(tuner, |tuner, support| tuner.support(support)));
    let outcome = builder.backend(input.backend()).expected_frames(frames).threads(threads).build();
    let mut solver = input.accepted(outcome)?;
    show!(cell, periodicity, tolerance, frames, support, atoms.charges, atoms.widths, atoms.dipoles);

    let forces = atoms.forces(input, &mut solver)?;
    if input.is_tame() && solver.meets_tolerance() {
        let builder =
            Coulomb::<f64>::builder(cell).periodicity(periodicity).exclusions(exclusions).expected_frames(1);
        let exact = atoms.forces(
            input,
            &mut builder.backend(Backend::scalar()).tolerance(TIGHTER * tolerance).build().unwrap(),
        )?;
        let squares: f64 =
            forces.as_flattened().iter().zip(exact.as_flattened()).map(|(a, b)| (a - b).powi(2)).sum();
        let share = (squares / count as f64).sqrt() / tolerance;
        assert!(share <= PROMISE, "the force error is {share} of the tolerance");
    }
    equilibrate(input, &atoms, &mut solver, unit)
}

impl Atoms {
    fn draw(input: &mut Input, cell: &Cell, sites: [usize; 3], unit: f64) -> Self {
        let count: usize = sites.iter().product();
        let site = |atom: usize| [atom / sites[2] / sites[1], atom / sites[2] % sites[1], atom % sites[2]];
        let positions = (0..count)
            .map(|atom| {
                cell.cartesian(from_fn(|k| (site(atom)[k] as f64 + 0.25 * input.noise()) / sites[k] as f64))
            })
            .collect();
        let charge = input.pick(&[1.0, 1.0, 0.0]);
        let charges = (0..count).map(|_| charge * input.noise()).collect();
        let widths = input.maybe(|input| {
            let widest = unit * input.number(0.0..=0.8);
            (0..input.length(count)).map(|_| widest * input.noise().max(0.0)).collect()
        });
        let dipoles = input.maybe(|input| {
            let size = unit * input.number(0.0..=0.4);
            (0..input.length(count)).map(|_| from_fn(|_| size * input.noise())).collect()
        });
        Self { positions, charges, widths, dipoles }
    }

    fn forces<T: Precision>(&self, input: &Input, solver: &mut Coulomb<T>) -> Option<Vec<Vector>> {
        let sources = Sources::new(&self.charges);
        let sources = self.widths.as_ref().map_or(sources, |widths| sources.widths(widths));
        let sources = self.dipoles.as_ref().map_or(sources, |dipoles| sources.dipoles(dipoles));
        let mut forces = vec![[0.0; 3]; self.positions.len()];
        let outcome = solver.compute(&self.positions, sources, &mut forces);
        show!(outcome, solver);
        assert!(outcome.is_ok() || forces.iter().all(|&force| force == [0.0; 3]));
        let sums = unless_out_of_reach(input, outcome)?;
        let all =
            forces.iter().chain(&sums.virial()).flatten().copied().chain([sums.energy()]).collect::<Vec<_>>();
        assert_finite("the results", all);
        Some(forces)
    }
}

/// A pin or the float may rule out the tolerance of tame atoms too.
fn unless_out_of_reach<R>(input: &Input, outcome: Result<R, Error>) -> Option<R> {
    if matches!(outcome, Err(Error::Unreachable { .. })) { None } else { input.accepted(outcome) }
}

/// The charges that it returns must have their total, and level χ + Jq + φ.
fn equilibrate<T: Precision>(
    input: &mut Input,
    atoms: &Atoms,
    solver: &mut Coulomb<T>,
    unit: f64,
) -> Option<()> {
    let mut operator = unless_out_of_reach(input, solver.at(&atoms.positions, atoms.widths.as_deref()))?;
    let (count, hardness, total) = (operator.len(), input.number(0.1..=8.0) / unit, input.number(-2.0..=2.0));
    let (electronegativities, hardnesses): (Vec<_>, Vec<_>) =
        (0..count).map(|_| (input.noise() / unit, hardness * (1.0 + 0.5 * input.noise()))).unzip();
    let (problem, mut charges) =
        (Equilibration::new(&electronegativities, &hardnesses), atoms.charges.clone());
    let outcome = operator.equilibrate(&problem.total_charge(Some(total)).tolerance(1e-4), &mut charges);
    show!(hardness, total, outcome);
    assert!(outcome.is_ok() || charges == atoms.charges);
    if matches!(outcome, Err(Error::NotConverged { .. })) {
        return None;
    }
    let (level, mut potentials) = (input.accepted(outcome)?.electronegativity(), vec![0.0; count]);
    assert_finite("the charges", charges.iter().copied().chain([level]));
    if input.is_tame() {
        operator.add_potentials(&charges, &mut potentials).unwrap();
        let terms = || {
            (0..count)
                .map(|atom| [electronegativities[atom], hardnesses[atom] * charges[atom], potentials[atom]])
        };
        let squares: f64 = terms().map(|terms| (terms.iter().sum::<f64>() - level).powi(2)).sum();
        assert!(squares <= 1.01e-8 * terms().flatten().map(|term| term * term).sum::<f64>());
        assert!(
            (charges.iter().sum::<f64>() - total).abs()
                <= 1e-9 * (1.0 + charges.iter().map(|q| q.abs()).sum::<f64>())
        );
    }
    Some(())
}
