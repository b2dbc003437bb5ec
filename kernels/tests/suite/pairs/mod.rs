//! The pair kernel against a loop over every pair and image.

mod double_loop;

use kaiser_pme_core::{Cell, Error};
use kaiser_pme_kernels::{
    Backend, PairFunction, PairHistory, PairParameters, PairSum, Precision, ScaledPairs, Serial, TypeTable,
    Workers,
};
use proptest::prelude::*;

use crate::scene::{Interleaved, Threads, assert_hidden_panics_surface, noise, seeded};

/// Of a function that is still large at its range, so that one lost pair shows.
const COEFFICIENTS: [f64; 4] = [0.4, -0.3, 0.2, 0.1];

#[derive(Clone, Debug)]
struct Scene {
    cell: Cell,
    power: u32,
    range: f64,
    positions: Vec<[f64; 3]>,
    charges: Vec<f64>,
    scaled: Vec<([u32; 2], f64)>,
}

#[derive(Clone, Debug, PartialEq)]
struct Results {
    forces: Vec<[f64; 3]>,
    potentials: Vec<f64>,
    energy: f64,
    virial: [[f64; 3]; 3],
}

type Sum<T> = PairSum<T, Vec<u128>>;

impl Scene {
    /// With positions up to a cell outside, and `scaled` pairs among the first charges.
    fn new(cell: Cell, range: f64, count: usize, scaled: usize, seed: u64) -> Self {
        let mut next = noise(seed);
        let positions = (0..count).map(|_| cell.cartesian([(); 3].map(|()| 1.5 * next()))).collect();
        let pairs = (1..count as u32).flat_map(|i| (i.saturating_sub(3)..i).map(move |j| [i, j]));
        let scaled = pairs.zip([0.0, 0.5, 0.0].into_iter().cycle()).take(scaled).collect();
        Self { cell, power: 1, range, positions, charges: (0..count).map(|_| next()).collect(), scaled }
    }

    fn coefficients(&self) -> [f64; 4] {
        COEFFICIENTS.map(|coefficient| coefficient / self.range.powi(self.power as i32))
    }

    fn sum<T: Precision>(&self, backend: Backend, list: usize) -> Sum<T> {
        let storage = vec![u128::MAX; Sum::<T>::storage_length(self.charges.len(), self.scaled.len())];
        let mut sum =
            Sum::new(backend, self.charges.len(), ScaledPairs::corrected(&self.scaled), storage).unwrap();
        sum.keep_list(vec![u128::MAX; list], 0.3).unwrap();
        sum
    }

    /// It also says whether the sum searched.
    fn run<T: Precision>(&self, sum: &mut Sum<T>, workers: &dyn Workers) -> Result<(Results, bool), Error> {
        let function = PairFunction::new(self.power, self.range, &self.coefficients())?;
        let outcome = sum.compute(&self.cell, &function, &self.positions, &self.charges, true, workers)?;
        let (mut forces, mut potentials) =
            (vec![[0.0; 3]; self.charges.len()], vec![0.0; self.charges.len()]);
        outcome.add_forces(1.0, &mut forces, workers)?;
        outcome.add_potentials(1.0, &mut potentials, workers)?;
        let sums = outcome.sums();
        Ok((Results { forces, potentials, energy: sums.energy, virial: sums.virial }, sums.searched))
    }

    fn fresh<T: Precision>(&self, backend: Backend) -> Results {
        self.run(&mut self.sum::<T>(backend, 0), &Serial).unwrap().0
    }
}

impl Results {
    fn values(&self) -> impl Iterator<Item = f64> {
        [self.forces.as_flattened(), &self.potentials, &[self.energy], self.virial.as_flattened()]
            .concat()
            .into_iter()
    }

    /// Each value is within `rounding` of the summed sizes of its terms.
    #[track_caller]
    fn assert_agrees(&self, [expected, sizes]: &[Self; 2], rounding: f64) {
        for (index, ((found, expected), size)) in
            self.values().zip(expected.values()).zip(sizes.values()).enumerate()
        {
            assert!(
                (found - expected).abs() <= rounding * size,
                "value {index} is {found}, not {expected} ± {size}"
            );
        }
    }
}

/// A dozen operations round, and the sixth power magnifies each.
const F32: f64 = 30.0 * f32::EPSILON as f64;
/// Wrapping rounds at the size of the cell, which may be a hundred times the distance of a pair.
const F64: f64 = 3000.0 * f64::EPSILON;

/// Skewed, flat and long cells, with ranges from a small part of one to several.
fn scenes() -> impl Strategy<Value = Scene> {
    let shape = ([0.3..3.0, 0.3..3.0, 0.3..3.0], [-2.0..2.0, -2.0..2.0, -2.0..2.0]);
    (shape, -2.0..1.0_f64, 0..120_usize, 0..60_usize, any::<u64>(), any::<bool>()).prop_map(
        |(([a, b, c], [ab, ac, bc]), scale, count, scaled, seed, is_sixth)| {
            let cell = Cell::new([[a, 0.0, 0.0], [ab, b, 0.0], [ac, bc, c]]).unwrap();
            let count = if scale > 0.0 { count / 6 } else { count };
            let scene = Scene::new(cell, scale.exp() * cell.volume().cbrt(), count, scaled, seed);
            Scene { power: if is_sixth { 6 } else { 1 }, ..scene }
        },
    )
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn every_back_end_agrees_with_a_double_loop(scene in scenes()) {
        prop_assume!(!scene.has_pair_at_the_range());
        let expected = scene.by_definition();
        for backend in Backend::available() {
            scene.fresh::<f64>(backend).assert_agrees(&expected, F64);
            scene.fresh::<f32>(backend).assert_agrees(&expected, F32);
        }
    }

    #[test]
    fn the_forces_sum_to_zero(scene in scenes()) {
        let forces = scene.fresh::<f32>(Backend::widest()).forces;
        let sizes = &scene.by_definition()[1].forces;
        for k in 0..3 {
            let [sum, size] = [&forces, sizes].map(|forces| forces.iter().map(|force| force[k]).sum::<f64>());
            // Both charges get the same term, so only their additions round.
            prop_assert!(sum.abs() <= f64::from(f32::EPSILON) * size);
        }
    }

    #[test]
    fn a_kept_list_serves_any_frame_that_follows(mut scene in scenes(), seed: u64) {
        let (mut sum, mut next) = (scene.sum::<f64>(Backend::widest(), 1 << 16), noise(seed));
        for step in 0..12 {
            scene.run(&mut sum, &Serial).unwrap().0.assert_agrees(&scene.by_definition(), F64);
            // Small steps, a strain, one charge that jumps, and an engine that wraps its positions.
            let strain = [(); 3].map(|()| if step % 3 == 1 { 0.02 * next() } else { 0.0 });
            let strained = |[x, y, z]: [f64; 3]| [x + strain[0] * x, y + strain[1] * x, z + strain[2] * z];
            scene.cell = Cell::new(scene.cell.vectors().map(strained)).unwrap();
            for (index, position) in scene.positions.iter_mut().enumerate() {
                let stride = scene.range * if step == 8 && index == 3 { 2.0 } else { 0.012 };
                let wrap = scene.cell.cartesian([(); 3].map(|()| (0.6 * next()).round()));
                *position = [0, 1, 2].map(|k| strained(*position)[k] + stride * next() + wrap[k]);
            }
        }
    }
}

fn liquid(count: usize, range: f64) -> Scene {
    let edge = (count as f64).cbrt();
    Scene::new(
        Cell::new([[edge, 0.0, 0.0], [0.3 * edge, edge, 0.0], [0.0, 0.2 * edge, edge]]).unwrap(),
        range,
        count,
        500,
        5,
    )
}

#[test]
fn long_rows_and_narrow_columns_lose_no_pair() {
    for scene in [liquid(700, 1.0), liquid(700, 4.1), liquid(500, 9.0)] {
        scene.fresh::<f64>(Backend::widest()).assert_agrees(&scene.by_definition(), F64);
    }
}

#[test]
fn threads_and_the_length_of_the_list_change_no_bit() {
    let run = |workers: &dyn Workers, list| {
        let mut scene = liquid(40_000, 1.5);
        let mut sum = scene.sum::<f32>(Backend::widest(), list);
        [0.0, 0.01, 0.9].map(|stride| {
            scene
                .positions
                .as_flattened_mut()
                .iter_mut()
                .zip(std::iter::repeat_with(noise(1)))
                .for_each(|(x, noise)| *x += stride * noise);
            scene.run(&mut sum, workers).unwrap()
        })
    };
    let alone = run(&Serial, 1 << 20);
    assert_eq!(alone.each_ref().map(|step| step.1), [true, false, true]);
    for (threads, list) in [(1, 0), (2, 1 << 20), (5, 1 << 16), (40, 1 << 20)] {
        assert!(run(&Threads(threads), list) == alone, "{threads} threads, and a list of {list}");
    }
}

#[test]
fn tasks_share_the_pairs_of_a_large_system_among_them() {
    // Each charge of a lattice has 18 neighbours within this range, at two distances.
    let (side, range) = (36, 1.5);
    let positions: Vec<_> = (0..side * side * side)
        .map(|n| [n / side / side, n / side % side, n % side].map(f64::from))
        .collect();
    let (cell, charges) = (Cell::cubic(side.into()).unwrap(), vec![1.0; positions.len()]);
    let scene = Scene { cell, power: 1, range, positions, charges, scaled: Vec::new() };
    let expected = 6.0 * scene.function(1.0, 1.0).0 + 12.0 * scene.function(2.0, 1.0).0;
    assert!(
        scene.fresh::<f64>(Backend::widest()).potentials.iter().all(|found| (found - expected).abs() < 1e-13)
    );
}

#[test]
fn a_list_keeps_pairs_whose_slots_lie_too_far_apart_for_short_offsets() {
    // In this needle, neighbouring columns are about 25,000 slots apart, and a batch takes atoms from several.
    let cell = Cell::new([[2.1, 0.0, 0.0], [0.0, 2.1, 0.0], [0.0, 0.0, 8000.0]]).unwrap();
    let scene = Scene::new(cell, 0.8, 100_000, 0, 5);
    let mut sum = scene.sum::<f64>(Backend::widest(), 1 << 20);
    let [(found, _), (kept, searched)] = [(); 2].map(|()| scene.run(&mut sum, &Serial).unwrap());
    assert!(!searched && kept == found);
}

#[test]
fn a_lump_in_a_huge_cell_keeps_its_digits() {
    let lump = Scene { scaled: Vec::new(), ..liquid(300, 3.0) };
    let expected = Scene { cell: Cell::cubic(100.0).unwrap(), ..lump.clone() }.by_definition();
    for edge in [1e4, 1e9] {
        let scene = Scene { cell: Cell::cubic(edge).unwrap(), ..lump.clone() };
        scene.fresh::<f64>(Backend::widest()).assert_agrees(&expected, F64);
        scene.fresh::<f32>(Backend::widest()).assert_agrees(&expected, F32);
    }
}

#[test]
fn bad_input_is_named_whether_or_not_a_list_is_kept() {
    let scene = liquid(200, 1.5);
    let mut used = scene.sum::<f32>(Backend::widest(), 1 << 14);
    let before = scene.run(&mut used, &Serial).unwrap().0;
    for value in [f64::NAN, f64::INFINITY, -1e30] {
        let [mut moved, mut charged] = [scene.clone(), scene.clone()];
        (moved.positions[77][1], charged.charges[77]) = (value, value);
        for bad in [moved, charged] {
            for sum in [&mut used, &mut scene.sum(Backend::widest(), 0)] {
                assert!(matches!(bad.run(sum, &Serial), Err(Error::OutOfRange { index: Some(77), .. })));
            }
        }
    }
    assert!(scene.run(&mut used, &Serial).unwrap() == (before, false));

    // These pairs are plain, scaled by a half, and excluded.
    for ([first, second], is_allowed) in [([7, 190], false), ([0, 2], false), ([0, 1], true)] {
        let mut clash = scene.clone();
        clash.positions[second] = clash.positions[first];
        let outcome = clash.run(&mut used, &Serial).map(|(results, _)| results.values().all(f64::is_finite));
        assert_eq!(
            outcome,
            if is_allowed { Ok(true) } else { Err(Error::CoincidentCharges { first, second }) }
        );
    }
    assert!(Sum::<f32>::new(Backend::widest(), 9, ScaledPairs::default(), vec![0; 9]).is_err());
    assert!(
        Sum::<f32>::new(Backend::widest(), 9, ScaledPairs::skipped(&[([1, 9], 0.0)]), vec![0; 999]).is_err()
    );
}

impl Scene {
    /// Strains the cell and moves each charge, by these shares of the edges and of the range.
    fn advance(&mut self, strain: f64, stride: f64, next: &mut impl FnMut() -> f64) {
        let strain = [(); 3].map(|()| strain * next());
        let strained = |[x, y, z]: [f64; 3]| [x + strain[0] * x, y + strain[1] * x, z + strain[2] * z];
        self.cell = Cell::new(self.cell.vectors().map(strained)).unwrap();
        for position in &mut self.positions {
            *position = strained(*position).map(|x| x + stride * self.range * next());
        }
    }

    /// The energy, the potentials, and whether the sum searched.
    fn run_by_type(
        &self,
        sum: &mut Sum<f64>,
        types: &[u32],
        table: TypeTable<'_>,
    ) -> Result<(f64, Vec<f64>, bool), Error> {
        let function = PairFunction::new(self.power, self.range, &self.coefficients())?;
        let (positions, types) = ((&self.positions).into(), PairParameters::Types(types, table));
        let outcome = sum.compute_term(&self.cell, &function, positions, types, true, &Serial)?;
        let mut potentials = vec![0.0; self.positions.len()];
        outcome.add_potentials(1.0, &mut potentials, &Serial)?;
        Ok((outcome.sums().energy, potentials, outcome.sums().searched))
    }
}

#[test]
fn a_table_of_products_gives_the_sum_of_its_weights_on_the_same_list() {
    let weights = [0.5, 0.0, -0.9];
    let entries = weights.map(|a| weights.map(|b| a * b));
    let table = TypeTable::new(3, entries.as_flattened()).unwrap();
    let mut types: Vec<u32> = (0..200).map(|index| index % 3).collect();
    let charges = types.iter().map(|&kind| weights[kind as usize]).collect();
    let scene = Scene { charges, ..liquid(200, 1.5) };
    let [expected, sizes] = scene.by_definition();
    for skin in [0.0, 0.3] {
        let mut sum = scene.sum::<f64>(Backend::widest(), 0);
        sum.keep_list(vec![0; 1 << 14], skin).unwrap();
        assert!(scene.run(&mut sum, &Serial).unwrap().1);
        let (energy, doubled, searched) = scene.run_by_type(&mut sum, &types, table).unwrap();
        assert!(!searched && (energy - expected.energy).abs() <= F64 * sizes.energy);
        for (index, doubled) in doubled.into_iter().enumerate() {
            let error = doubled - scene.charges[index] * expected.potentials[index];
            assert!(error.abs() <= F64 * sizes.potentials[index]);
        }
    }

    let mut used = scene.sum(Backend::widest(), 1 << 14);
    scene.run(&mut used, &Serial).unwrap();
    for bad in [3, u32::MAX] {
        types[77] = bad;
        for sum in [&mut used, &mut scene.sum(Backend::widest(), 0)] {
            let refusal = scene.run_by_type(sum, &types, table);
            assert!(matches!(refusal, Err(Error::OutOfRange { index: Some(77), .. })));
        }
    }
}

#[test]
fn further_calls_on_a_frame_do_not_change_when_the_sum_searches() {
    let histories = [1, 3].map(|calls| {
        let (mut scene, mut next) = (liquid(300, 1.5), noise(2));
        scene.scaled.clear();
        let mut sum = scene.sum::<f32>(Backend::widest(), 1 << 14);
        [(); 40].map(|()| {
            scene.advance(1e-3, 0.01, &mut next);
            (0..calls).for_each(|_| _ = scene.run(&mut sum, &Serial).unwrap());
            sum.history().unwrap().to_words()
        })
    });
    assert_eq!(histories[0], histories[1]);
}

#[test]
fn the_closest_pair_is_the_closest_that_has_a_bare_power() {
    let closest = |scene: &Scene| {
        let function = PairFunction::<f32>::new(1, scene.range, &COEFFICIENTS).unwrap();
        let mut sum = scene.sum(Backend::widest(), 0);
        let outcome = sum.compute(&scene.cell, &function, &scene.positions, &scene.charges, false, &Serial);
        outcome.map(|outcome| (outcome.closest(), outcome.resolution())).unwrap()
    };
    let scene = liquid(200, 1.5);
    // These pairs are plain, scaled by a half, and excluded.
    for ([first, second], counts) in [([7, 190], true), ([0, 2], true), ([0, 1], false)] {
        let mut near = scene.clone();
        near.positions[second] = near.positions[first].map(|x| x + 1e-3);
        let (found, step) = closest(&near);
        // Each of six coordinates rounds by half a step, and the square rounds in `f32`.
        assert_eq!((found - 1e-3 * 3.0_f64.sqrt()).abs() < 2.0 * step + 1e-9, counts, "{found}");
        assert!(step > 0.0 && step < 2e-9 * scene.range);
    }
    assert_eq!(closest(&Scene::new(Cell::cubic(9.0).unwrap(), 1.5, 1, 0, 1)).0, 1.5);
}

#[test]
fn a_resumed_sum_gives_the_same_bits_under_a_changing_cell() {
    // In the second cell, scaled pairs reach to nearly half of a height. The third starts with charges on its faces.
    let mut lattice = Scene::new(Cell::cubic(6.6).unwrap(), 1.5, 216, 100, 3);
    lattice.positions = (0..216).map(|n| [n / 36, n / 6 % 6, n % 6].map(|k| 1.1 * f64::from(k))).collect();
    for (mut scene, list) in [(liquid(1500, 1.5), 1 << 16), (liquid(200, 2.3), 300), (lattice, 1 << 14)] {
        let (mut original, mut next) = (scene.sum::<f32>(Backend::widest(), list), noise(4));
        assert!(original.history().is_none() && original.anchors().len() == 0);
        let (mut copies, mut searches) = (Vec::<Sum<f32>>::new(), 0);
        for step in 0..30 {
            let expected = scene.run(&mut original, &Serial).unwrap();
            searches += usize::from(expected.1);
            let words = original.history().unwrap().to_words();
            for copy in &mut copies {
                assert!(scene.run(copy, &Serial).unwrap() == expected, "step {step}");
                assert_eq!(copy.history().unwrap().to_words(), words);
            }
            if step % 4 == 0 {
                let (mut copy, anchors) =
                    (scene.sum(Backend::widest(), list), Vec::from_iter(original.anchors()));
                copy.resume(&PairHistory::from_words(words).unwrap(), &anchors, &Threads(3)).unwrap();
                copies.push(copy);
            }
            scene.advance(4e-3, 0.012, &mut next);
        }
        assert!((2..25).contains(&searches), "{searches} searches test only one of the two paths");
    }
}

#[test]
fn a_damaged_history_is_refused_or_harmless() {
    let scene = liquid(200, 1.5);
    let (expected, mut original) = (scene.by_definition(), scene.sum::<f64>(Backend::widest(), 1 << 14));
    scene.run(&mut original, &Serial).unwrap();
    let (words, anchors) = (original.history().unwrap().to_words(), Vec::from_iter(original.anchors()));
    for value in [f64::NAN, f64::INFINITY, -1e300, -1.0, 0.0, 1e-300, 1e-12, 0.5, 4.0, 300.0, 1e14, 1e300] {
        for place in 0..PairHistory::WORDS + 3 {
            let (mut words, mut anchors) = (words, anchors.clone());
            *words.iter_mut().chain(&mut anchors[5]).nth(place).unwrap() = value;
            let mut sum = scene.sum::<f64>(Backend::widest(), 1 << 14);
            let resumed =
                PairHistory::from_words(words).and_then(|history| sum.resume(&history, &anchors, &Serial));
            assert!(value.is_finite() || resumed.is_err());
            scene.run(&mut sum, &Serial).unwrap().0.assert_agrees(&expected, F64);
        }
    }
}

#[test]
fn a_panic_that_the_pool_hides_stops_the_sum_and_leaves_it_usable() {
    let scene = liquid(1500, 1.2);
    let expected = scene.run(&mut scene.sum::<f32>(Backend::widest(), 1 << 14), &Serial).unwrap().0;
    let mut sum = scene.sum::<f32>(Backend::widest(), 1 << 14);
    assert_hidden_panics_surface(|pool| {
        // This meets whatever the last panic left behind.
        assert!(scene.run(&mut sum, &Serial).unwrap().0 == expected);
        sum.keep_list(vec![u128::MAX; 1 << 14], 0.3).unwrap();
        scene.run(&mut sum, pool).unwrap();
    });
}

#[test]
fn interleaved_threads_search_keep_and_reuse_a_list_alike() {
    fn steps<T: Precision>(
        scene: &Scene,
        backend: Backend,
        list: usize,
        pool: &dyn Workers,
    ) -> [(Results, bool); 2] {
        let (mut scene, mut next) = (scene.clone(), noise(3));
        let mut sum = scene.sum::<T>(backend, list);
        [(); 2].map(|()| {
            scene.advance(1e-4, 0.01, &mut next);
            scene.run(&mut sum, pool).unwrap()
        })
    }

    // The first has enough charges for tasks of all four colours, and its list overflows. The second reaches
    // several images of its cell.
    for (scene, list) in
        [(liquid(16_500, 1.0), 1 << 14), (Scene { scaled: Vec::new(), ..liquid(30, 4.0) }, 1 << 14)]
    {
        for backend in Backend::available() {
            let alone = steps::<f32>(&scene, backend, list, &Serial);
            assert_eq!(alone.each_ref().map(|step| step.1), [true, false]);
            assert!(steps::<f32>(&scene, backend, list, &Interleaved::default()) == alone);
            let alone = steps::<f64>(&scene, backend, list, &Serial);
            assert!(steps::<f64>(&scene, backend, list, &Interleaved::default()) == alone);
        }
    }
}
