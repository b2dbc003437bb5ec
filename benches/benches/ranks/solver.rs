//! The nonbonded step on ranks that each own one box of the built-in water, so that the system grows with their number.

use kaiser_pme::{Exception, LennardJones, Nonbonded, NonbondedMethod, Ranks, Truncation};
use kaiser_pme_benches::{Water, median};

use crate::model::meeting;
use crate::plan::prices;
use crate::threads::{domain, on_ranks};
use crate::timed::{Tally, Timed};

/// They are played forwards and backwards, which takes fewer steps than lie between two audits.
const FRAMES: usize = 11;
/// It covers the swings of the frames.
const SKIN: f64 = 0.1;
/// A step takes four exchanges for each of its two meshes.
const EXCHANGES: usize = 8;

/// One rank's figures.
struct Run {
    tuning: f64,
    steps: Vec<Tally>,
    method: NonbondedMethod,
    /// On the last frame, by the whole system's index.
    forces: Vec<(usize, [f64; 3])>,
}

impl Run {
    fn mean(&self, of: impl Fn(&Tally) -> f64) -> f64 {
        self.steps.iter().map(of).sum::<f64>() / self.steps.len() as f64
    }
}

/// With a method, the ranks do not tune.
fn run(water: &Water<f64>, ranks: usize, method: Option<NonbondedMethod>) -> Vec<Run> {
    let frames: Vec<_> = (0..FRAMES).map(|step| water.swung(step)).collect();
    let tip3p = LennardJones::lorentz_berthelot(&[0.315_061, 0.0], &[0.636_386, 0.0]).unwrap();
    on_ranks(ranks, |rank| {
        let (place, timed) = ([ranks, rank.own()], Timed::new(rank));
        let builder = Nonbonded::<f32>::builder(water.cell).coulomb_constant(138.935_458).tolerance(0.4);
        let mut solver = builder
            .ranks(timed.clone())
            .build(tip3p.clone().truncated(Truncation::shifted(1.0).unwrap()))
            .unwrap();
        let reach = solver.ghost_reach(domain(&water.cell, &frames[0], place, 0.0).0).unwrap();
        let (owned, atoms) = domain(&water.cell, &frames[0], place, reach + SKIN);
        let ids: Vec<_> = atoms.iter().map(|&atom| atom as u64).collect();
        let bonded =
            ids[..owned].iter().flat_map(|&id| [1, 2].map(|step| [id, id - id % 3 + (id + step) % 3]));
        solver.set_atoms(owned, &ids, bonded.map(|pair| (pair, Exception::EXCLUDED))).unwrap();
        method.inspect(|method| solver.set_method(method).unwrap());

        let (charges, types): (Vec<_>, Vec<_>) =
            atoms.iter().map(|&atom| (water.charges[atom], u32::from(atom % 3 > 0))).unzip();
        let mut forces = Vec::new();
        let mut step = |frame: usize| {
            let positions: Vec<_> = atoms.iter().map(|&atom| frames[frame][atom]).collect();
            forces = vec![[0.0; 3]; atoms.len()];
            timed.tally(|| solver.add_forces(&positions, &charges, &types, &mut forces).unwrap())
        };
        let (tuning, steps) = (step(0).time(), (1..FRAMES).chain((0..FRAMES - 1).rev()).map(step).collect());
        Run {
            tuning,
            steps,
            method: solver.method().unwrap(),
            forces: atoms.into_iter().zip(forces).take(owned).collect(),
        }
    })
}

pub(crate) fn report_all() {
    println!(
        "\n| Ranks | Atoms | Cutoff, mesh, tail | Tuning, s | Step, ms | Over one rank's | kB sent | Forces apart |"
    );
    let one_box = Water::new(1);
    for copies in [1, 2, 3, 4] {
        let (water, ranks) = (Water::new(copies), copies.pow(3));
        let runs = run(&water, ranks, None);
        let most = |of: &dyn Fn(&Run) -> f64| runs.iter().map(of).fold(0.0, f64::max);
        let (method, step) = (runs[0].method, median(runs.iter().map(|run| run.mean(Tally::time)).collect()));
        let (alone, whole) =
            (run(&one_box, 1, None)[0].mean(Tally::time), run(&water, 1, Some(method)).remove(0).forces);
        let squares = runs
            .iter()
            .flat_map(|run| &run.forces)
            .flat_map(|(atom, force)| [0, 1, 2].map(|k| (force[k] - whole[*atom].1[k]).powi(2)));
        let (settings, tail) = (*method.coulomb().unwrap().settings().unwrap(), method.tail_mesh());
        println!(
            "| {ranks} | {} | {}, {:?}, {:?} | {:.1} | {:.2} to {:.2} | {:.2} | {:.0} | {:.1e} |",
            whole.len(),
            method.cutoff(),
            settings.mesh().size(),
            tail.map(|mesh| mesh.size()),
            1e-9 * most(&|run| run.tuning),
            1e-6 * step,
            1e-6 * most(&|run| run.mean(Tally::time)),
            step / alone,
            1e-3 * most(&|run| run.mean(|tally| tally.bytes)),
            (squares.sum::<f64>() / whole.len() as f64).sqrt(),
        );

        if ranks == 64 {
            let (prices, meetings) =
                (prices(&Water::new(copies), &settings, ranks), runs[0].steps[0].laps.len() - 1 - EXCHANGES);
            let meshes = |ranks: f64| {
                let edges = [Some(settings.mesh()), tail]
                    .into_iter()
                    .flatten()
                    .map(|mesh| (mesh.points() as f64 * ranks / 64.0).cbrt().round());
                edges
                    .map(|edge| prices.mesh(edge, settings.support(), ranks))
                    .fold([0.0; 2], |sum, [work, network]| [sum[0] + work, sum[1] + network])
            };
            println!(
                "\nA step has {meetings} all-gathers.\n| Ranks | Modelled ms of work | Exchanges | All-gathers |"
            );
            for ranks in [64.0, 512.0, 4096.0] {
                let [work, network] = meshes(ranks);
                let parts = [step - meshes(64.0)[0] + work, network, meetings as f64 * meeting(ranks)];
                println!("| {ranks} | {} |", parts.map(|time| format!("{:.2}", 1e-6 * time)).join(" | "));
            }
        }
    }
}
