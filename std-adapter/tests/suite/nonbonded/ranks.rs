//! The whole sum on ranks, with threads for the ranks.

use allocation_counter::measure;
use kaiser_pme::{
    Cell, Coulomb, Dispersion, Error, Ewald, Exception, Interaction, Mixing, Nonbonded, Precision, Ranks,
    Truncation,
};

use super::reference::{COULOMB, Molecules, Sum};
use super::solvers::truncations;
use super::systems;
use crate::common::{Vector, rms_difference};
use crate::ranks::memory::Uncounted;
use crate::ranks::threads::{domain, on_ranks};

/// Ids are not indices, and need all their bits.
fn id_of(atom: usize) -> u64 {
    u64::MAX - 3 * atom as u64
}

/// One rank of an engine.
struct Engine<T: Precision> {
    solver: Nonbonded<T>,
    place: [usize; 2],
    reach: f64,
    owned: usize,
    /// The whole system's index for each entry of this rank's arrays.
    atoms: Vec<usize>,
}

/// One rank's results, with the whole system's indices of its atoms.
struct Share(Vec<usize>, Sum);

impl<T: Precision> Engine<T> {
    fn new(ranks: impl Ranks + 'static, system: &Molecules, truncation: Truncation, tolerance: f64) -> Self {
        let place = [ranks.count(), ranks.own()];
        let builder =
            Nonbonded::builder(system.cell).coulomb_constant(COULOMB).tolerance(tolerance).ranks(ranks);
        let mut solver = builder.build(system.truncated(truncation)).unwrap();
        let reach = solver.ghost_reach(domain(&system.cell, &system.positions, place, 0.0).0).unwrap();
        let mut engine = Self { solver, place, reach, owned: 0, atoms: Vec::new() };
        engine.deal(system).unwrap();
        engine
    }

    /// The skin covers the swings of `Molecules::later`. Some atoms come a second time, as periodic images do.
    fn deal(&mut self, system: &Molecules) -> Result<(), Error> {
        (self.owned, self.atoms) = domain(&system.cell, &system.positions, self.place, self.reach + 0.12);
        self.atoms.extend_from_within(..self.atoms.len() / 8);
        let ids: Vec<_> = self.atoms.iter().map(|&atom| id_of(atom)).collect();
        self.solver.set_atoms(
            self.owned,
            &ids,
            system.special.iter().map(|&(pair, special)| (pair.map(id_of), special.into())),
        )
    }

    fn picked<V: Copy>(&self, values: &[V]) -> Vec<V> {
        self.atoms.iter().map(|&atom| values[atom]).collect()
    }

    /// Its ghosts lie in another image.
    fn arrays(&self, frame: &Molecules) -> (Vec<Vector>, Vec<f64>, Vec<u32>) {
        let (mut positions, edge) = (self.picked(&frame.positions), frame.cell.vectors()[1]);
        positions[self.owned..].iter_mut().for_each(|position| (0..3).for_each(|k| position[k] -= edge[k]));
        (positions, self.picked(&frame.charges), self.picked(&frame.types))
    }

    fn step(&mut self, frame: &Molecules) -> Result<Share, Error> {
        let ((positions, charges, types), mut forces) =
            (self.arrays(frame), vec![[0.0; 3]; self.atoms.len()]);
        self.solver.set_cell(frame.cell);
        let sums = self.solver.compute(&positions, &charges, &types, &mut forces)?;
        assert!(forces.split_off(self.owned).iter().all(|&force| force == [0.0; 3]));
        let sum = Sum { energies: [sums.coulomb(), sums.lennard_jones()], virial: sums.virial(), forces };
        Ok(Share(self.atoms[..self.owned].to_vec(), sum))
    }
}

fn joined<'a>(shares: impl IntoIterator<Item = &'a Share>) -> Sum {
    let shares: Vec<_> = shares.into_iter().collect();
    let mut whole =
        Sum { forces: vec![[f64::NAN; 3]; shares.iter().map(|share| share.0.len()).sum()], ..shares[0].1 };
    for Share(atoms, sum) in shares {
        assert_eq!((sum.energies, sum.virial), (whole.energies, whole.virial));
        atoms.iter().zip(&sum.forces).for_each(|(&atom, &force)| whole.forces[atom] = force);
    }
    whole
}

/// The RMS difference of the forces, and the largest of the energies and the virial for each atom.
fn differences(found: &Sum, expected: &Sum) -> [f64; 2] {
    let sums = |sum: &Sum| [&sum.energies[..], sum.virial.as_flattened()].concat();
    let most = sums(found).iter().zip(sums(expected)).fold(0.0, |most, (a, b)| (a - b).abs().max(most));
    [rms_difference(&found.forces, &expected.forces), most / found.forces.len() as f64]
}

#[test]
fn with_one_method_any_number_of_ranks_gives_the_sum_of_one_solver() {
    // Half of the ranks of the film are empty.
    let (chains, film) = (systems::chains(1500, 1), systems::tip3p(Some(0.8)));
    for (system, truncation, ranks) in [(&chains, 0, 64), (&chains, 6, 3), (&chains, 3, 1), (&film, 4, 8)] {
        let truncation = truncations()[truncation];
        let mut alone = system.solver::<f64>(truncation, 0.4);
        let (expected, method) = (system.solve(&mut alone), alone.method().unwrap());
        let shares = on_ranks(ranks, |rank| {
            let mut engine = Engine::<f64>::new(rank, system, truncation, 0.4);
            engine.solver.set_method(&method).unwrap();
            engine.solver.freeze();
            (engine.step(system).unwrap(), engine.solver.error().unwrap())
        });
        // Forces of about 1000 are rounded to 1e-16 in some hundred operations.
        let apart = differences(&joined(shares.iter().map(|share| &share.0)), &expected);
        assert!(apart[0] < 1e-9 && apart[1] < 1e-9, "{ranks} ranks: {apart:?}");
        // The audits compare with the same sum. Their references differ by the rounding of a design.
        assert!(shares.iter().all(|share| (share.1 / alone.error().unwrap() - 1.0).abs() < 1e-3));
    }
}

#[test]
fn ranks_tune_together_and_keep_the_tolerance_as_atoms_change_hands_and_charges() {
    let (system, truncation) = (systems::chains(1500, 2), truncations()[1]);
    let mut stronger = system.later(40, 5);
    stronger.charges.iter_mut().step_by(5).for_each(|charge| *charge *= 6.0);
    let outcomes = on_ranks(3, |rank| {
        let mut engine = Engine::<f32>::new(rank, &system, truncation, 0.4);
        let mut last = None;
        for step in 0..40 {
            let frame = system.later(step, 5);
            if step % 7 == 6 {
                engine.deal(&frame).unwrap();
            }
            last = Some(engine.step(&frame).unwrap());
        }
        assert_eq!(engine.solver.tunings(), 1);
        let shares = [last.unwrap(), engine.step(&stronger).unwrap()];
        assert!(engine.solver.meets_tolerance() && engine.solver.method().unwrap().cutoff() <= engine.reach);
        (shares, engine.solver.method())
    });
    assert!(outcomes.iter().all(|outcome| outcome.1 == outcomes[0].1));
    for (index, frame) in [system.later(39, 5), stronger].iter().enumerate() {
        let error =
            differences(&joined(outcomes.iter().map(|outcome| &outcome.0[index])), &frame.exact(truncation))
                [0];
        assert!((0.2 * 0.4..1.25 * 0.4).contains(&error), "frame {index}: {error}");
    }
}

#[test]
fn an_error_on_one_rank_is_one_on_all_and_the_solver_goes_on() {
    let (system, truncation) = (systems::chains(1000, 3), truncations()[1]);
    let mut alone = system.solver::<f64>(truncation, 0.4);
    let (expected, method) = (system.solve(&mut alone), alone.method().unwrap());
    let shares = on_ranks(4, |rank| {
        let (is_bad, mut engine) = (rank.own() == 2, Engine::<f64>::new(rank, &system, truncation, 0.4));
        let blames = |outcome: Result<(), Error>, words: &str| {
            let message = outcome.unwrap_err().to_string();
            assert!(message.contains(if is_bad { words } else { "failed on rank 2" }), "{message}");
        };
        engine.solver.set_method(&method).unwrap();
        let ([first, other], ids) = ([0, engine.owned - 1].map(|place| engine.atoms[place]), [7, 8, 7]);
        for words in ["position", "charge", "type", "same point"] {
            let mut frame = system.clone();
            match words {
                _ if !is_bad => {}
                "position" => frame.positions[first][1] = f64::NAN,
                "charge" => frame.charges[first] = f64::INFINITY,
                "type" => frame.types[first] = 5,
                _ => frame.positions[first] = frame.positions[other],
            }
            blames(engine.step(&frame).map(drop), words);
        }
        blames(engine.solver.set_atoms(2 + usize::from(is_bad), &ids, []), "both have the id 7");
        let missing = [([7, 8 + u64::from(is_bad)], Exception::EXCLUDED)];
        blames(engine.solver.set_atoms(2, &ids, missing), "the id 9 is not among the ghosts");

        let mut frame = system.clone();
        frame.cell = if is_bad { Cell::cubic(3.0).unwrap() } else { frame.cell };
        assert!(engine.step(&frame).is_err_and(|error| error.to_string().contains("same cell")));
        assert!(engine.solver.checkpoint().is_err());
        engine.step(&system).unwrap()
    });
    assert!(differences(&joined(&shares), &expected)[0] < 1e-9);
}

#[test]
fn each_atoms_energies_and_virial_add_up_and_do_not_depend_on_the_ranks_or_the_method() {
    let system = systems::chains(1000, 4);
    for truncation in [truncations()[0], Truncation::NONE] {
        let by_atom = |solver: &mut Nonbonded<f64>,
                       (positions, charges, types): (Vec<Vector>, Vec<f64>, Vec<u32>)| {
            let (count, zeros) = (types.len(), || vec![0.0; types.len()]);
            let ([mut coulomb, mut lennard_jones], mut virials) = ([zeros(), zeros()], vec![[0.0; 6]; count]);
            let (mut forces, energies) = (vec![[0.0; 3]; count], [&mut coulomb[..], &mut lennard_jones[..]]);
            let sums = solver
                .compute_with_virials(&positions, &charges, &types, &mut forces, energies, &mut virials)
                .unwrap();
            let rows =
                (0..count).map(|atom| [&[coulomb[atom], lennard_jones[atom]][..], &virials[atom]].concat());
            (rows.collect::<Vec<_>>(), sums)
        };
        // With pairs that reach the cutoff, no mesh holds any of a Lennard-Jones function that has one.
        let builder = system.builder(0.01).tuning(|tuner| tuner.cutoff(1.0));
        let arrays = (system.positions.clone(), system.charges.clone(), system.types.clone());
        let (expected, _) = by_atom(&mut builder.build(system.truncated(truncation)).unwrap(), arrays);

        let shares = on_ranks(2, |rank| {
            let mut engine = Engine::<f64>::new(rank, &system, truncation, 0.1);
            let arrays = engine.arrays(&system);
            let (rows, sums) = by_atom(&mut engine.solver, arrays);
            (engine.atoms.into_iter().zip(rows).take(engine.owned).collect::<Vec<_>>(), sums)
        });
        let (sums, rows) = (shares[0].1, || shares.iter().flat_map(|share| &share.0));
        let [[xx, xy, xz], [_, yy, yz], [_, _, zz]] = sums.virial();
        for (k, total) in
            [sums.coulomb(), sums.lennard_jones(), xx, yy, zz, xy, xz, yz].into_iter().enumerate()
        {
            assert!((rows().map(|(_, row)| row[k]).sum::<f64>() - total).abs() < 1e-7, "value {k}");
            // An atom's share errs as the force does over about the cutoff of the force field.
            let squares: f64 = rows().map(|(atom, row)| (row[k] - expected[*atom][k]).powi(2)).sum();
            assert!((squares / 1000.0).sqrt() < 0.1, "value {k}: {}", (squares / 1000.0).sqrt());
        }
    }
}

#[test]
fn charges_alone_and_dispersion_by_type_meet_their_tolerance_on_ranks() {
    let system = systems::chains(600, 5);
    let (Molecules { cell, positions, charges, types, .. }, roots) = (&system, [1.0, 0.0, 0.5, 2.0, 1.5]);
    let mixing = Mixing::new(5, roots.map(|a| roots.map(|b| a * b)).as_flattened()).unwrap();
    let shares = on_ranks(2, |rank| {
        let place = [2, rank.own()];
        let mut coulomb = Coulomb::<f64>::builder(*cell).tolerance(1e-3).ranks(rank.clone()).build().unwrap();
        let mut dispersion = Dispersion::<f64>::builder(*cell).tolerance(1.0).ranks(rank).build().unwrap();
        let owned = domain(cell, positions, place, 0.0).0;
        assert!(matches!(coulomb.set_atoms(0, &[], []), Err(Error::OutOfOrder { .. })));
        let reach = coulomb.ghost_reach(owned).unwrap().max(dispersion.ghost_reach(owned).unwrap());
        let atoms = domain(cell, positions, place, reach).1;
        let ids: Vec<_> = atoms.iter().map(|&atom| id_of(atom)).collect();
        coulomb.set_atoms(owned, &ids, []).and(dispersion.set_atoms(owned, &ids, [])).unwrap();

        let (places, (charges, types)): (Vec<_>, (Vec<_>, Vec<_>)) =
            atoms.iter().map(|&atom| (positions[atom], (charges[atom], types[atom]))).unzip();
        let [mut first, mut second] = [(); 2].map(|()| vec![[0.0; 3]; atoms.len()]);
        coulomb.compute(&places, &charges, &mut first).unwrap();
        dispersion.compute(&places, mixing.by_type(&types), &mut second).unwrap();
        (atoms[..owned].to_vec(), [first, second])
    });
    let weights: Vec<_> = types.iter().map(|&kind| roots[kind as usize]).collect();
    for (term, (interaction, weights, tolerance)) in
        [(Interaction::Coulomb, charges, 1e-3), (Interaction::Dispersion, &weights, 1.0)]
            .into_iter()
            .enumerate()
    {
        let [mut found, mut exact] = [(); 2].map(|()| vec![[0.0; 3]; 600]);
        Ewald::of(interaction, *cell).compute(positions, weights, &mut exact).unwrap();
        for (atoms, forces) in &shares {
            atoms.iter().zip(&forces[term]).for_each(|(&atom, &force)| found[atom] = force);
        }
        assert!(rms_difference(&found, &exact) < tolerance, "{interaction:?}");
    }
}

#[test]
fn a_ranks_memory_does_not_grow_with_the_system_and_a_steady_step_allocates_nothing() {
    let (small, truncation) = (systems::chains(3000, 6).doubled(0), truncations()[1]);
    let large = small.clone().doubled(1).doubled(2).doubled(0);
    let [few, many] = [(&small, 8), (&large, 64)].map(|(system, ranks)| {
        let mut alone = system.solver::<f32>(truncation, 0.4);
        system.solve(&mut alone);
        let peaks = on_ranks(ranks, |rank| {
            let mut engine = Engine::<f32>::new(Uncounted(rank), system, truncation, 0.4);
            let ((positions, charges, types), mut forces) =
                (engine.arrays(system), vec![[0.0; 3]; engine.atoms.len()]);
            let first = measure(|| {
                engine.solver.set_method(&alone.method().unwrap()).unwrap();
                engine.solver.freeze();
                (0..2).for_each(|_| {
                    engine.solver.add_forces(&positions, &charges, &types, &mut forces).unwrap()
                });
            });
            let steady =
                measure(|| engine.solver.add_forces(&positions, &charges, &types, &mut forces).unwrap());
            assert_eq!(steady.count_total, 0);
            first.bytes_max
        });
        peaks.into_iter().max().unwrap() as f64
    });
    // Eight times the system. The two have methods of their own, and their bricks meet the mesh differently.
    println!("{few} bytes on 8 ranks, and {many} on 64");
    assert!(many < 1.5 * few);
}
