//! Coulomb and Lennard-Jones in one pass, against a loop over every pair and image.

mod double_loop;

use kaiser_pme_core::{Cell, Error, Modifier, Truncation};
use kaiser_pme_kernels::{
    AtomScratch, Backend, LennardJonesFunction, NonbondedTerms, PairFunction, PairSum, Precision,
    ScaledPairs, Serial, Workers,
};
use proptest::prelude::*;

use crate::scene::{Interleaved, Threads, noise, seeded};

/// Of a function that is still large at its range, so that one lost pair shows.
const COULOMB: [f64; 4] = [0.4, -0.3, 0.2, 0.1];
/// A dozen operations round, and the twelfth power magnifies each twice as much as a sixth.
const F32: f64 = 60.0 * f32::EPSILON as f64;
/// Wrapping rounds at the size of the cell, which may be a hundred times the distance of a pair.
const F64: f64 = 6000.0 * f64::EPSILON;

type Sum<T> = PairSum<T, Vec<u128>>;

const KINDS: usize = 5;

#[derive(Clone, Debug)]
struct Scene {
    cell: Cell,
    range: f64,
    constant: f64,
    truncation: Truncation,
    smooth: Vec<f64>,
    table: Vec<Vec<[f64; 3]>>,
    positions: Vec<[f64; 3]>,
    charges: Vec<f64>,
    types: Vec<u32>,
    scaled: Vec<([u32; 2], f64)>,
    own: Vec<[f64; 4]>,
    /// Whether the scaled pairs share [`KINDS`] kinds in turn. Otherwise each is a kind of its own.
    shares_kinds: bool,
    truncates_scaled: bool,
    /// The number of ghosts, which come last.
    ghosts: usize,
}

#[derive(Clone, Debug, Default, PartialEq)]
struct Results {
    forces: Vec<[f64; 3]>,
    /// Coulomb's and Lennard-Jones's, by atom and in all.
    by_atom: [Vec<f64>; 2],
    virials: Vec<[f64; 6]>,
    energies: [f64; 2],
    trace: f64,
    virial: [[f64; 3]; 3],
}

impl Scene {
    /// Chains of atoms, whose neighbours in the chain are scaled pairs. Some links are longer than the range.
    fn new(cell: Cell, range: f64, count: usize, types: usize, form: usize, seed: u64) -> Self {
        let mut next = noise(seed);
        let mut positions = vec![[0.0; 3]; count];
        for index in 0..count {
            positions[index] = match index % 7 {
                0 => cell.cartesian([(); 3].map(|()| 1.5 * next())),
                _ => positions[index - 1].map(|x| x + 0.5 * range * next()),
            };
        }
        let sixth = (0.6 * range).powi(6);
        let mut table = vec![vec![[0.0; 3]; types]; types];
        // Every third type has no Lennard-Jones term, like the hydrogens of water.
        for (a, b) in
            (0..types).flat_map(|a| (0..=a).map(move |b| (a, b))).filter(|(a, b)| a % 3 != 1 && b % 3 != 1)
        {
            table[a][b] = [sixth * next(), sixth * sixth * next(), next()];
            table[b][a] = table[a][b];
        }
        let (mut scaled, mut own) = (Vec::new(), Vec::new());
        for (i, j) in (1..count as u32).flat_map(|i| (i.saturating_sub(3)..i).map(move |j| (i, j))) {
            let kind = scaled.len() % KINDS;
            scaled.push((if kind < 2 { [i, j] } else { [j, i] }, [0.0, 0.83, 0.0, 0.0, -0.5][kind]));
            let kept = [[0.0; 3], [0.0, 1.0, 1.0], [1.0; 3], [0.0; 3], [0.0; 3]][kind];
            own.push([
                kept[0] * next(),
                kept[1] * sixth * next(),
                kept[2] * sixth * sixth * next(),
                [0.0, 0.5, 0.0, -2.0, 0.0][kind],
            ]);
        }

        let (is_whole, cutoff) = (form >= 7, range * [1.6, 1.0, 0.85][form / 7]);
        let switched = |modifier| Truncation::switched(modifier, 0.7 * cutoff, cutoff);
        let truncation = match form % 7 {
            0 if !is_whole => Ok(Truncation::NONE),
            0 | 1 => Truncation::cut(cutoff),
            2 => Truncation::shifted(cutoff),
            3 => switched(Modifier::Switch),
            4 => switched(Modifier::ForceSwitch),
            5 => switched(Modifier::CharmmSwitch),
            _ => switched(Modifier::CharmmForceSwitch),
        };
        let terms = if is_whole { 0 } else { [0, 1, 2, 7, 10, 29][seed as usize % 6] };
        Self {
            cell,
            range,
            constant: 3.0 * range,
            truncation: truncation.unwrap(),
            smooth: (0..terms).map(|k| 0.7_f64.powi(k) * next()).collect(),
            table,
            positions,
            charges: (0..count).map(|index| if index % 11 == 5 { 0.0 } else { next() }).collect(),
            types: (0..count).map(|_| ((next().abs() * 1e6) as usize % types) as u32).collect(),
            scaled,
            own,
            shares_kinds: false,
            truncates_scaled: false,
            ghosts: 0,
        }
    }

    fn owned(&self) -> usize {
        self.charges.len() - self.ghosts
    }

    fn with_shared_kinds(mut self) -> Self {
        self.own.truncate(KINDS);
        Self { shares_kinds: true, ..self }
    }

    fn sum<T: Precision>(&self, backend: Backend, list: usize) -> Sum<T> {
        let (count, (pairs, shares)): (_, (Vec<_>, Vec<_>)) =
            (self.charges.len(), self.scaled.iter().copied().unzip());
        let kinds: Vec<_> = (0..pairs.len()).map(|pair| (pair % KINDS) as u16).collect();
        let scaled = match self.shares_kinds {
            true => ScaledPairs::by_kind(&pairs, &kinds, &shares[..shares.len().min(KINDS)], true),
            false => ScaledPairs::corrected(&self.scaled),
        };
        let storage = vec![u128::MAX; Sum::<T>::nonbonded_storage_length(count, scaled)];
        let mut sum = Sum::new(backend, count, scaled, storage).unwrap();
        sum.keep_list(vec![u128::MAX; list], 0.3).and(sum.set_owned(self.owned())).unwrap();
        sum
    }

    fn function<T: Precision>(&self) -> Result<LennardJonesFunction<T, Vec<u128>>, Error> {
        let types = self.table.len();
        let storage = vec![u128::MAX; LennardJonesFunction::<T, Vec<u128>>::storage_length(types)];
        let entry = |a: usize, b: usize| self.table[a][b];
        LennardJonesFunction::new(self.range, self.truncation, &self.smooth, types, entry, storage)
    }

    /// It also gives the closest distance, and says whether the sum searched.
    fn run<T: Precision>(
        &self,
        sum: &mut Sum<T>,
        by_atom: bool,
        workers: &dyn Workers,
    ) -> Result<(Results, f64, bool), Error> {
        let coulomb = PairFunction::new(1, self.range, &COULOMB.map(|c| c / self.range))?;
        let terms = NonbondedTerms {
            charges: (&self.charges).into(),
            coulomb_constant: self.constant,
            types: &self.types,
            lennard_jones: &self.function()?,
            own: &self.own,
            truncates_scaled: self.truncates_scaled,
        };
        let (energies, virials) =
            (&mut vec![[T::nan(); 2]; self.owned()], &mut vec![[T::nan(); 6]; self.owned()]);
        let wanted = (false, by_atom.then_some(AtomScratch { energies, virials: Some(virials) }));
        let outcome =
            sum.compute_nonbonded(&self.cell, &coulomb, (&self.positions).into(), terms, wanted, workers)?;
        let (mut results, sums, [energy, trace]) = (self.zeros(), outcome.sums(), outcome.lennard_jones());
        outcome.add_forces(1.0, &mut results.forces, workers)?;
        let [coulomb, lennard_jones] = &mut results.by_atom;
        assert_eq!(outcome.add_energies(1.0, coulomb, lennard_jones, workers).is_ok(), by_atom);
        assert!(outcome.add_virials(1.0, &mut results.virials).is_ok() || !by_atom);
        let results = Results { energies: [sums.energy, energy], trace, virial: sums.virial, ..results };
        Ok((results, outcome.closest(), sums.searched))
    }

    fn zeros(&self) -> Results {
        let count = self.owned();
        Results {
            virials: vec![[0.0; 6]; count],
            forces: vec![[0.0; 3]; count],
            by_atom: [(); 2].map(|()| vec![0.0; count]),
            ..Results::default()
        }
    }

    #[track_caller]
    fn assert_right_everywhere(&self) {
        let expected = self.by_definition().expect("no pair lies at a jump");
        for backend in Backend::available() {
            self.assert_right::<f64>(backend, &expected, F64);
            self.assert_right::<f32>(backend, &expected, F32);
        }
    }

    #[track_caller]
    fn assert_right<T: Precision>(&self, backend: Backend, expected: &[Results; 2], rounding: f64) {
        let mut sum = self.sum::<T>(backend, 1 << 12);
        let results = self.run(&mut sum, true, &Serial).unwrap().0;
        results.assert_agrees(expected, rounding);
        let forces = self.run(&mut sum, false, &Serial).unwrap().0.forces;
        Results { forces, ..results }.assert_agrees(expected, rounding);
    }
}

impl Results {
    fn values(&self) -> Vec<f64> {
        let [coulomb, lennard_jones] = &self.by_atom;
        [
            &self.energies,
            &[self.trace][..],
            self.virial.as_flattened(),
            self.forces.as_flattened(),
            self.virials.as_flattened(),
            coulomb,
            lennard_jones,
        ]
        .concat()
    }

    /// Each value is within `rounding` of the summed sizes of its terms.
    #[track_caller]
    fn assert_agrees(&self, [expected, sizes]: &[Self; 2], rounding: f64) {
        let references = expected.values().into_iter().zip(sizes.values());
        for (index, (found, (expected, size))) in self.values().into_iter().zip(references).enumerate() {
            assert!(
                (found - expected).abs() <= rounding * size,
                "value {index} is {found:e}, not {expected:e} ± {size:e}"
            );
        }
    }
}

/// Skewed cells, with ranges from a small part of one to more than one, and each form of the function.
fn scenes() -> impl Strategy<Value = Scene> {
    let shape = ([0.5..3.0, 0.5..3.0, 0.5..3.0], [-2.0..2.0, -2.0..2.0, -2.0..2.0]);
    let types = prop_oneof![1..5_usize, 5..70_usize];
    (shape, -2.0..0.3_f64, 0..120_usize, types, 0..21_usize, any::<u64>(), prop_oneof![Just(0.0), 0.0..=1.0])
        .prop_map(|(([a, b, c], [ab, ac, bc]), scale, count, types, form, seed, ghosts)| {
            let cell = Cell::new([[a, 0.0, 0.0], [ab, b, 0.0], [ac, bc, c]]).unwrap();
            let count = if scale > -0.5 { count / 6 } else { count };
            let scene = Scene::new(cell, scale.exp() * cell.volume().cbrt(), count, types, form, seed);
            Scene { ghosts: (ghosts * count as f64) as usize, truncates_scaled: seed & 1 << 40 != 0, ..scene }
        })
}

fn liquid(count: usize, form: usize) -> Scene {
    Scene::new(Cell::cubic((count as f64).cbrt()).unwrap(), 1.9, count, 6, form, 3)
}

proptest! {
    #![proptest_config(seeded(80))]

    #[test]
    fn every_back_end_agrees_with_a_double_loop(scene in scenes(), shares_kinds: bool) {
        let scene = if shares_kinds { scene.with_shared_kinds() } else { scene };
        prop_assume!(scene.by_definition().is_some());
        scene.assert_right_everywhere();
    }

    #[test]
    fn a_kept_list_serves_moved_atoms_with_other_parameters(
        mut scene in scenes(),
        list in prop_oneof![Just(1 << 16), 0..400_usize],
        threads in 1..4_usize,
        seed: u64,
    ) {
        let (mut sum, mut next) = (scene.sum::<f64>(Backend::widest(), list), noise(seed));
        for _ in 0..6 {
            let results = scene.run(&mut sum, true, &Threads(threads)).unwrap().0;
            scene.by_definition().inspect(|expected| results.assert_agrees(expected, F64));
            scene.positions.as_flattened_mut().iter_mut().for_each(|x| *x += 0.02 * scene.range * next());
            scene.types.reverse();
            scene.own.reverse();
            scene.charges.iter_mut().for_each(|charge| *charge *= 3.0 * next());
        }
    }
}

#[test]
fn each_form_of_the_function_is_right() {
    (0..21).for_each(|form| liquid(150, form).assert_right_everywhere());
}

#[test]
fn each_form_may_truncate_scaled_pairs_among_ghosts() {
    (0..21).for_each(|form| {
        Scene { ghosts: 70, truncates_scaled: true, ..liquid(150, form) }.assert_right_everywhere()
    });
}

#[test]
fn any_units_serve_and_any_term_may_vanish() {
    // The units of length, energy and charge: ångströms, SI, and two absurd ones.
    for [length, energy, charge] in
        [[10.0, 0.24, 1.0], [1e-9, 1.7e-21, 1.6e-19], [1e9, 1e30, 1e9], [1e-12, 1e-40, 1e6]]
    {
        for [charged, tabled, owning] in (0..8).map(|bits| [0, 1, 2].map(|bit| f64::from(bits >> bit & 1))) {
            let mut scene = Scene::new(Cell::cubic(4.0 * length).unwrap(), 1.5 * length, 50, 4, 4, 3);
            scene.constant *= energy / (charge * charge);
            scene.charges.iter_mut().for_each(|q| *q *= charged * charge);
            scene.table.iter_mut().flatten().flatten().for_each(|entry| *entry *= tabled * energy);
            for own in &mut scene.own {
                *own = [charge * charge * own[0], energy * own[1], energy * own[2], own[3]]
                    .map(|term| owning * term);
            }
            scene.assert_right_everywhere();
        }
    }
    Scene { own: Vec::new(), ..liquid(100, 0) }.assert_right_everywhere();
    Scene { constant: 0.0, ..liquid(100, 0) }.assert_right_everywhere();
}

#[test]
fn atoms_at_one_point_are_an_error_only_if_they_have_a_bare_term() {
    // The atoms' share and own parameters, if they are a scaled pair, then the second one's charge and type.
    let cases = [
        (Some((0.0, [0.0; 4])), 1.0, 0, true),
        (Some((0.5, [0.0; 4])), 0.0, 0, true),
        (Some((0.5, [0.0; 4])), 1.0, 1, false),
        (Some((0.0, [1.0, 0.0, 0.0, 0.0])), 0.0, 1, false),
        (Some((0.0, [0.0, 1.0, 0.0, 0.0])), 0.0, 1, false),
        (Some((0.0, [0.0, 0.0, 1.0, 0.0])), 0.0, 1, false),
        (Some((0.0, [0.0, 0.0, 0.0, 0.5])), 0.0, 0, false),
        (Some((0.0, [0.0, 0.0, 0.0, 0.5])), 0.0, 1, true),
        (None, 0.0, 1, true),
        (None, 1.0, 1, false),
        (None, 0.0, 0, false),
    ];
    for (form, (scaled, charge, kind, is_allowed)) in
        [0, 11].into_iter().flat_map(|form| cases.map(|case| (form, case)))
    {
        let (mut scene, [first, second]) = (liquid(60, form), [7, 40]);
        (scene.positions[second], scene.charges[second]) = (scene.positions[first], charge);
        (scene.types[first], scene.types[second]) = (0, kind);
        if let Some((share, own)) = scaled {
            scene.scaled.push(([second as u32, first as u32], share));
            scene.own.push(own);
        }
        for backend in Backend::available() {
            let single = scene.run(&mut scene.sum::<f32>(backend, 0), true, &Serial);
            for outcome in [single, scene.run(&mut scene.sum::<f64>(backend, 0), true, &Serial)] {
                let expected =
                    if is_allowed { Ok(true) } else { Err(Error::CoincidentCharges { first, second }) };
                assert_eq!(outcome.map(|(_, closest, _)| closest > 0.01), expected);
            }
        }
        if is_allowed {
            scene.assert_right_everywhere();
        }
    }
}

#[test]
fn the_closest_pair_is_the_closest_with_a_bare_term() {
    let mut scene = liquid(60, 0);
    (scene.types[7], scene.charges[40]) = (0, 0.0);
    scene.positions[40] = scene.positions[7].map(|x| x + 0.01);
    for (kind, counts) in [(0, true), (1, false)] {
        scene.types[40] = kind;
        let closest = scene.run(&mut scene.sum::<f32>(Backend::widest(), 0), false, &Serial).unwrap().1;
        // The coordinates round by 1e-9 of the range.
        assert_eq!((closest - 0.01 * 3.0_f64.sqrt()).abs() < 1e-8, counts, "{closest}");
    }
}

#[test]
fn threads_the_length_of_the_list_and_a_restart_change_no_bit() {
    let run = |workers: &dyn Workers, list: usize, restarts: bool| {
        let (mut scene, mut next) = (liquid(17_000, 3), noise(1));
        // Without Lennard-Jones terms between them, chance encounters are no error.
        scene.table.iter_mut().flatten().for_each(|entry| *entry = [0.0, 0.0, entry[2]]);
        let mut sum = scene.sum::<f32>(Backend::widest(), list);
        [0.0, 0.01, 0.01, 0.5].map(|stride| {
            scene.positions.as_flattened_mut().iter_mut().for_each(|x| *x += stride * next());
            if let Some(history) = sum.history().filter(|_| restarts) {
                let anchors = Vec::from_iter(sum.anchors());
                sum = scene.sum(Backend::widest(), list);
                sum.resume(&history, &anchors, workers).unwrap();
            }
            scene.run(&mut sum, true, workers).unwrap()
        })
    };
    let alone = run(&Serial, 1 << 20, false);
    assert_eq!(alone.each_ref().map(|step| step.2), [true, false, false, true]);
    assert!(run(&Threads(3), 0, false) == alone);
    assert!(run(&Interleaved::default(), 1 << 15, false) == alone);
    assert!(run(&Threads(2), 1 << 20, true) == alone);
}

#[test]
fn bad_parameters_are_named_whether_or_not_a_list_is_kept() {
    let scene = liquid(200, 0);
    let mut used = scene.sum::<f32>(Backend::widest(), 1 << 14);
    let before = scene.run(&mut used, true, &Serial).unwrap().0;
    let changes: [&dyn Fn(&mut Scene); 6] = [
        &|bad| bad.types[77] = 6,
        &|bad| bad.types[77] = 1 << 31,
        &|bad| bad.own[77][0] = f64::NAN,
        &|bad| bad.own[77][1] = f64::INFINITY,
        &|bad| bad.own[77][2] = -1e200,
        &|bad| bad.own[77][3] = f64::NAN,
    ];
    for change in changes {
        let mut bad = scene.clone();
        change(&mut bad);
        for sum in [&mut used, &mut scene.sum(Backend::widest(), 0)] {
            assert!(matches!(bad.run(sum, true, &Serial), Err(Error::OutOfRange { index: Some(77), .. })));
        }
        assert!(scene.run(&mut used, true, &Serial).unwrap().0 == before);
    }

    let changes: [&dyn Fn(&mut Scene); 7] = [
        &|bad| _ = bad.types.pop(),
        &|bad| _ = bad.own.pop(),
        &|bad| bad.constant = f64::NAN,
        &|bad| bad.table[0][2][1] = f64::NAN,
        &|bad| bad.smooth = vec![1.0; 100],
        &|bad| bad.truncation = Truncation::cut(1.0).unwrap(),
        &|bad| bad.truncation = Truncation::switched(Modifier::Switch, 1.0, 2.0).unwrap(),
    ];
    for (case, change) in changes.into_iter().enumerate() {
        let mut bad = scene.clone();
        change(&mut bad);
        assert!(bad.run(&mut used, true, &Serial).is_err(), "case {case}");
    }
    let (coulomb, lennard_jones) = (PairFunction::new(1, 1.5, &COULOMB).unwrap(), &scene.function().unwrap());
    let (charges, types) = ((&scene.charges).into(), &scene.types[..]);
    let terms = NonbondedTerms {
        charges,
        coulomb_constant: 1.0,
        types,
        lennard_jones,
        own: &[],
        truncates_scaled: false,
    };
    let refusal = used.compute_nonbonded(
        &scene.cell,
        &coulomb,
        (&scene.positions).into(),
        terms,
        (false, None),
        &Serial,
    );
    assert!(matches!(refusal, Err(Error::OutOfRange { min: 1.5, max: 1.5, .. })));

    let (backend, scaled) = (Backend::widest(), ScaledPairs::corrected(&scene.scaled));
    let storage = || vec![0; Sum::<f32>::storage_length(200, scaled.len())];
    let mut plain = Sum::<f32>::new(backend, 200, scaled, storage()).unwrap();
    assert!(matches!(scene.run(&mut plain, true, &Serial), Err(Error::Unsupported { .. })));
    let (pairs, _): (Vec<_>, Vec<f64>) = scene.scaled.iter().copied().unzip();
    for kinds in [vec![], vec![0], vec![2; pairs.len()]] {
        assert!(
            Sum::<f32>::new(backend, 200, ScaledPairs::by_kind(&pairs, &kinds, &[0.0; 2], true), storage())
                .is_err()
        );
    }
}
