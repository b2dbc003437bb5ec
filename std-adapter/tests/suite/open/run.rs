//! Atoms that drift, turn, spread and leave.

use allocation_counter::measure;
use kaiser_pme::{Cell, Coulomb, LennardJones, Nonbonded, Truncation};

use super::fields::{SHAPES, Shape};
use super::shapes::{Case, block, with_strays};
use crate::common::{Random, System, Vector, length, rms_difference};
use crate::coulomb::{LATER, solve};

fn large(shape: Shape) -> System {
    block(shape, [11, 11, 11], false)
}

/// Rock salt with a spacing of 1, whose ions repel each other as r⁻¹².
struct Salt {
    shape: Shape,
    system: System,
    velocities: Vec<Vector>,
    solver: Nonbonded<f64>,
}

const TOLERANCE: f64 = 1e-4;
const C12: f64 = 0.024;
const CUTOFF: f64 = 2.5;

impl Salt {
    fn new(shape: Shape, sites: [usize; 3], temperature: f64) -> Self {
        let site =
            |index: usize| [index / sites[2] / sites[1], index / sites[2] % sites[1], index % sites[2]];
        let (all, mut random) = (0..sites.iter().product(), Random(5));
        let system = System {
            cell: Cell::orthorhombic(sites.map(|count| count as f64)).unwrap(),
            positions: all.clone().map(|index| site(index).map(|x| x as f64)).collect(),
            charges: all.clone().map(|index| [1.0, -1.0][site(index).iter().sum::<usize>() % 2]).collect(),
        };
        let velocities =
            all.map(|_| random.point().map(|x| (x - 0.5) * (12.0 * temperature).sqrt())).collect();
        let table =
            LennardJones::new(1, &[0.0], &[C12]).unwrap().truncated(Truncation::shifted(CUTOFF).unwrap());
        let builder = Nonbonded::builder(system.cell).periodicity(shape.periodicity()).tolerance(TOLERANCE);
        Self { shape, solver: builder.build(table).unwrap(), system, velocities }
    }

    /// The potential energy and the forces, by the solver.
    fn forces(&mut self) -> (f64, Vec<Vector>) {
        let (System { positions, charges, .. }, mut forces) = (&self.system, self.system.zero_forces());
        let sums = self.solver.compute(positions, charges, &vec![0; charges.len()], &mut forces).unwrap();
        assert!(self.solver.meets_tolerance());
        (sums.energy(), forces)
    }

    /// The force on one atom by the plain sum. No edge is shorter than twice the cutoff.
    fn exact_force(&self, atom: usize) -> Vector {
        let (System { cell, positions, charges }, repeats) =
            (&self.system, self.shape.periodicity().repeats());
        let mut force = [0.0; 3];
        for other in (0..charges.len()).filter(|&other| other != atom) {
            let wrap = |k: usize, x: f64| {
                if repeats[k] { x - cell.lengths()[k] * (x / cell.lengths()[k]).round() } else { x }
            };
            let apart = [0, 1, 2].map(|k| wrap(k, positions[atom][k] - positions[other][k]));
            let (field, repulsion) = (
                self.shape.field(cell, apart).1,
                12.0 * C12 * f64::from(length(apart) < CUTOFF) / length(apart).powi(14),
            );
            (0..3).for_each(|k| force[k] += charges[atom] * charges[other] * field[k] + repulsion * apart[k]);
        }
        force
    }

    /// Runs Verlet's rule, checks some frames, and returns the greatest change of the energy for each atom.
    fn run(&mut self, steps: usize, step: f64) -> f64 {
        let (mut energies, (mut potential, mut forces)) = (Vec::new(), self.forces());
        for index in 0..steps {
            energies
                .push(potential + 0.5 * self.velocities.as_flattened().iter().map(|v| v * v).sum::<f64>());
            let kick = |velocities: &mut [Vector], forces: &[Vector]| {
                velocities
                    .as_flattened_mut()
                    .iter_mut()
                    .zip(forces.as_flattened())
                    .for_each(|(v, f)| *v += 0.5 * step * f);
            };
            kick(&mut self.velocities, &forces);
            let moving =
                self.system.positions.as_flattened_mut().iter_mut().zip(self.velocities.as_flattened());
            moving.for_each(|(x, v)| *x += step * v);
            (potential, forces) = self.forces();
            kick(&mut self.velocities, &forces);
            if (index + 1) % (steps / 6) == 0 {
                let exact: Vec<_> = (0..forces.len()).map(|atom| self.exact_force(atom)).collect();
                assert!(rms_difference(&forces, &exact) <= LATER * TOLERANCE, "after {index} steps");
            }
        }
        energies.iter().map(|energy| (energy - energies[0]).abs()).fold(0.0, f64::max) / forces.len() as f64
    }

    fn beyond(&self, distance: f64) -> usize {
        self.system.positions.iter().filter(|&&position| length(position) > distance).count()
    }
}

#[test]
fn a_droplet_that_evaporates_keeps_its_energy() {
    let mut droplet = Salt::new(Shape::Cluster, [10, 10, 10], 0.2);
    // A few ions are thrown out at once, and the heat makes others follow.
    for (atom, direction) in [(0, [-1.0, -1.0, -1.0]), (999, [1.0, 0.5, 1.0]), (45, [-1.0, 0.0, 0.0])] {
        droplet.velocities[atom] = direction.map(|x| 4.0 * x);
    }
    let change = droplet.run(1800, 0.01);
    // The energy may err by the tolerance times the spacing. Verlet's own error must fit into that too.
    assert!(change < TOLERANCE, "{change}");
    assert!(droplet.beyond(20.0) > 3 && droplet.beyond(50.0) >= 3);
    // Each new room has 30% to spare, and the atoms that are not thrown out spread by less than a factor of ten.
    assert!(droplet.beyond(50.0) < 10 && (1..=9).contains(&droplet.solver.tunings()));
}

#[test]
fn a_slab_that_loses_an_ion_keeps_its_energy() {
    let mut slab = Salt::new(Shape::Slab, [6, 6, 3], 0.01);
    slab.velocities[2] = [0.0, 0.0, 12.0];
    let change = slab.run(2400, 0.01);
    assert!(change < TOLERANCE, "{change}");
    // A room grows by 30% at a time, until the ion is some tens of spacings away and becomes a stray.
    assert!(slab.system.positions[2][2] > 200.0 && slab.solver.tunings() <= 13);
}

#[test]
fn a_rod_that_drifts_and_turns_needs_one_tuning() {
    let rod = block(Shape::Cluster, [6, 6, 50], true);
    let mut case = Case::new(Shape::Cluster, rod);
    let mut solver = case.builder::<f32>(1e-3).build().unwrap();
    for _ in 0..6 {
        case.assert_within(&solve(&mut solver, &case.system), LATER * 1e-3);
        case = case.turned(0);
        case.system.positions.iter_mut().for_each(|position| position[1] += 1e4);
    }
    assert_eq!(solver.tunings(), 1);
}

#[test]
fn a_room_follows_atoms_that_spread_and_gather() {
    let start = large(Shape::Cluster);
    let mut solver = Coulomb::<f32>::builder(start.cell)
        .periodicity(Shape::Cluster.periodicity())
        .tolerance(1e-3)
        .build()
        .unwrap();
    for step in 0..=40 {
        let case = Case::new(Shape::Cluster, start.scaled([1.0, 1.03_f64.powi(step), 1.03_f64.powi(step)]));
        case.assert_within(&solve(&mut solver, &case.system), LATER * 1e-3);
    }
    // Each new room has 30% to spare, and they have spread by a factor of 3.3.
    assert!(solver.tunings() <= 6, "{}", solver.tunings());
    let (wide, mut forces) = (solver.method().unwrap().split().cutoff(), start.zero_forces());
    (0..1100).for_each(|_| solver.add_forces(&start.positions, &start.charges, &mut forces).unwrap());
    assert!(solver.method().unwrap().split().cutoff() < 0.7 * wide);
}

#[test]
fn a_checkpoint_and_threads_keep_the_bits() {
    for shape in SHAPES {
        let mut system = with_strays(large(shape), shape);
        let build = |threads| {
            Coulomb::<f32>::builder(system.cell)
                .periodicity(shape.periodicity())
                .tolerance(1e-3)
                .threads(threads)
                .build()
                .unwrap()
        };
        let (mut first, mut second) = (build(1), build(3));
        solve(&mut first, &system);
        second.restore(&first.checkpoint().unwrap()).unwrap();
        for step in 0..3 {
            system.positions[5][2] += 0.01;
            system.positions[7] = if step == 1 { [-90.0; 3] } else { system.positions[7] };
            let [a, b] = [&mut first, &mut second].map(|solver| solve(solver, &system));
            assert_eq!((a.energy, a.forces), (b.energy, b.forces));
        }
    }
}

#[test]
fn a_frozen_solver_keeps_its_method_and_is_a_function_of_the_frame() {
    for shape in SHAPES {
        let start = block(shape, if shape == Shape::Cluster { [11, 11, 11] } else { [3, 3, 3] }, true);
        let [near, far] =
            [start.clone(), with_strays(start.clone(), shape)].map(|system| Case::new(shape, system));
        let mut solver = near.builder::<f64>(1e-5).build().unwrap();
        solver.freeze();
        let energies = [&near, &far, &near, &far].map(|case| {
            let found = solve(&mut solver, &case.system);
            case.assert_within(&found, LATER * 1e-5);
            found.energy
        });
        // Only the order of the pairs may differ.
        assert!((0..2).all(|k| (energies[k] / energies[k + 2] - 1.0).abs() < 1e-13) && solver.tunings() == 1);
    }
}

#[test]
fn a_frozen_solver_is_that_from_its_first_frame() {
    for (shape, height) in
        SHAPES.into_iter().flat_map(|shape| [0.4, 4.0, 7.0, 12.0, 40.0].map(|height| (shape, height)))
    {
        let positions = vec![[0.0; 3], [height, 0.3, height]];
        let system = System { cell: Cell::cubic(1.0).unwrap(), positions, charges: vec![1.0, -1.0] };
        let mut solver =
            Coulomb::<f64>::builder(system.cell).periodicity(shape.periodicity()).build().unwrap();
        solver.freeze();
        assert_eq!(solve(&mut solver, &system).energy, solve(&mut solver, &system).energy);
    }
}

#[test]
fn a_frozen_slab_that_swells_stretches_its_mesh_and_keeps_its_strays() {
    let start = block(Shape::Slab, [8, 8, 8], false);
    let builder = Coulomb::<f64>::builder(start.cell).periodicity(Shape::Slab.periodicity());
    let mut solver = builder.tolerance(1e-4).build().unwrap();
    solver.freeze();
    solve(&mut solver, &start);
    let swollen = with_strays(start.scaled([1.0, 1.0, 1.6]), Shape::Slab);
    let (mut pairs, mut mesh) = (swollen.zero_forces(), swollen.zero_forces());
    solver.compute_apart(&swollen.positions, &swollen.charges, &mut pairs, &mut mesh).unwrap();
    assert_eq!(mesh.iter().filter(|&&force| force == [0.0; 3]).count(), 2);
    assert!(solver.tunings() == 1 && !solver.meets_tolerance());
}

#[test]
fn a_steady_step_allocates_nothing() {
    for shape in SHAPES {
        for system in [large(shape), with_strays(large(shape), shape), block(shape, [2, 2, 2], false)] {
            let builder = Coulomb::<f32>::builder(system.cell).periodicity(shape.periodicity());
            let (mut solver, mut forces) = (builder.tolerance(1e-3).build().unwrap(), system.zero_forces());
            let mut step = || _ = solver.compute(&system.positions, &system.charges, &mut forces).unwrap();
            (0..3).for_each(|_| step());
            assert_eq!(measure(step).count_total, 0, "{shape:?}");
        }
    }
}
