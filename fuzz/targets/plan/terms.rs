//! The terms beside the mesh: the direct sum, exclusions, boundaries and the Ewald reference.

use kaiser_pme::limits::MAX_CUTOFF_CELLS;
use kaiser_pme::{Boundary, Cell, DirectSum, Error, Ewald, Exclusions, Moments};
use kaiser_pme::{PairTable, Real, Split};
use kaiser_pme_fuzz::{Input, Output, System, assert_close, assert_finite, show};

pub fn check<S: Real>(input: &mut Input) -> Option<()> {
    let (term, unit, count) = (input.byte() % 6, input.unit(), input.within(0..=24));
    let (cell, split) = (input.cell(unit)?, input.split(unit)?);
    let system = System::<S>::new(input, &cell, count);
    let (positions, charges) = (system.positions.view(), system.charges());
    let mut output = Output::new(input, count);
    show!(term, cell, split, system);

    let result = match term {
        0 | 1 => {
            let (direct, exclusions) = (direct_sum(input, cell, split)?, exclusions(input, count)?);
            let direct = direct.exclusions(&exclusions);
            if term == 0 {
                output.receive(|f, p| direct.compute_with_potentials(positions, charges, f, p))
            } else {
                let points = System::<S>::new(input, &cell, count).positions;
                output.receive(|f, p| {
                    direct.probe(positions, charges, points.view(), p, f).map(|()| Default::default())
                })
            }
        }
        2 => {
            let exclusions = exclusions(input, count)?;
            output.receive(|f, p| exclusions.compute_with_potentials(cell, &split, positions, charges, f, p))
        }
        3 => {
            let boundary = boundary(input, &system)?;
            output.receive(|f, p| boundary.compute_with_potentials(cell, positions, charges, f, p))
        }
        4 => {
            let ewald = ewald(input, cell, split)?;
            output.receive(|f, p| ewald.compute_with_potentials(positions, charges, f, p))
        }
        _ => return check_pair_table(input, &split),
    };
    if let Err(Error::CoincidentCharges { first, second }) = result {
        assert!(first <= second && second < count, "{result:?}");
        return None;
    }
    let sum = input.accepted(result)?;
    assert!(system.is_valid(&cell), "bad positions or charges were accepted");
    assert_finite("the energy and virial", sum.virial().into_iter().flatten().chain([sum.energy()]));

    // The limits keep everything within the range of `f64`, but not within that of `f32`.
    let double = size_of::<S>() == size_of::<f64>();
    if input.is_tame() || double {
        assert_finite("the forces and potentials", output.values());
    }
    if input.is_tame() && double && term != 1 {
        let halves = || output.potentials().into_iter().zip(charges.iter()).map(|(phi, q)| 0.5 * q * phi);
        // Rounding is relative to terms that may cancel: those of each charge, and of each pair.
        let scale = halves().map(f64::abs).sum::<f64>() + system.magnitude().powi(2) / unit;
        assert_close("½ Σ q φ", &[halves().sum()], &[sum.energy()], 1e-10 * scale);
    }
    Some(())
}

/// The cutoff may be a hundred cells long, which is honest work, but too slow to fuzz.
fn direct_sum<'a>(input: &mut Input, cell: Cell, split: Split) -> Option<DirectSum<'a>> {
    let direct = input.accepted(DirectSum::new(cell, split))?;
    let cells = cell.reduced().heights().map(|height| split.cutoff() / height);
    assert!(cells.iter().all(|&cells| cells <= 1.001 * MAX_CUTOFF_CELLS));
    let accuracy = input.number(0.0..=1e-4);
    let images: f64 = cells.iter().map(|cells| 2.0 * cells + 1.0).product();
    input.accepted(direct.accuracy(accuracy)).filter(|_| images < 2000.0)
}

/// Likewise, only sums of few modes are taken, and of so many that they are refused.
fn ewald(input: &mut Input, cell: Cell, split: Split) -> Option<Ewald> {
    let lengths = cell.reduced().lengths();
    let longest = lengths.into_iter().fold(0.0, f64::max);
    let (ewald, highest) = match input.flag() {
        true => (Ewald::reciprocal(cell, split), split.reach(1e-16) * longest),
        false => (Ewald::new(cell), 0.0),
    };
    let aspect = longest / lengths.into_iter().fold(f64::INFINITY, f64::min);
    (aspect < 30.0 && !(20.0..1e6).contains(&highest) || aspect > 1e9).then_some(ewald)
}

fn exclusions(input: &mut Input, count: usize) -> Option<Exclusions> {
    let scale = input.number(0.0..=1.0);
    let pairs: Vec<_> = (0..input.within(0..=6).min(count))
        .map(|_| [(); 2].map(|()| input.count(0..=count - 1)))
        .map(|pair| (pair, if pair[0] % 2 == pair[1] % 2 { 0.0 } else { scale }))
        .collect();
    show!(pairs);
    input.accepted(Exclusions::scaled(pairs))
}

fn boundary<S: Real>(input: &mut Input, system: &System<S>) -> Option<Boundary> {
    let boundary = match input.flag() {
        true => Boundary::slab(input.count(0..=2)),
        false => Boundary::dipole(input.number(1.0..=81.0)),
    };
    let boundary = input.accepted(boundary)?;
    show!(boundary);
    if input.flag() {
        return Some(boundary);
    }
    let mut moments = input.accepted(Moments::of(system.positions.view(), system.charges()))?.to_array();
    if input.goes_wild() {
        moments[input.within(0..=9)] = input.number(-1.0..=1.0);
    }
    Some(boundary.with_moments(input.accepted(Moments::from_array(moments))?))
}

fn check_pair_table(input: &mut Input, split: &Split) -> Option<()> {
    let accuracy = input.number(1e-9..=1e-4);
    let table = input.accepted(PairTable::<f64>::new(split, accuracy))?;
    assert_finite("the pair table", table.rows().as_flattened().iter().copied());
    let r = table.range() * input.number(0.01..=1.5);
    let (potential, force) = table.pair(r * r, 1.0 / r);
    if input.is_tame() {
        assert_finite("the pair", [potential, force]);
    }
    Some(())
}
