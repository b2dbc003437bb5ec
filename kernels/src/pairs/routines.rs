//! The stages of a pair sum, compiled for one back end.

use core::ops::Range;

use bytemuck::Pod;
use kaiser_pme_core::Real;

use super::evaluate::Evaluator;
use super::evaluate_multipoles::MultipoleEvaluator;
use super::list::{Batch, NOT_KEPT, Pool, Recorder, Scaled};
use super::order::Sorted;
use super::scaled::{LISTED, Partners};
use super::search::Search;
use super::sites::Fill;
use super::sort::SortRoutines;
use super::step::{Outputs, OwnOutputs, Step};
use super::tasks::Report;
use super::{BATCH, CHUNK};
use crate::simd::{Isa, Vector, stride};
use crate::threads::Disjoint;

/// All that the tasks of a step share.
pub(super) struct Job<'a, T> {
    pub(super) step: &'a Step<'a, T>,
    pub(super) sorted: &'a Sorted<'a>,
    pub(super) partners: Option<&'a Partners<'a>>,
    /// By scaled pair, if those are corrected: its kind, to be marked when the search finds it.
    pub(super) kinds: Option<Disjoint<'a, u32>>,
    pub(super) pool: &'a Pool<'a>,
    /// Whether the charges have just been sorted, so that the pool is empty.
    pub(super) is_fresh: bool,
}

type Task<T> = unsafe fn(&Job<'_, T>, [Range<usize>; 2], Outputs<T>, &mut Report);
type Correct<T> = fn(&Partners<'_>, &Step<'_, T>, &[u32], usize, OwnOutputs<'_, T>, &mut Report);

#[derive(Clone, Copy, Debug)]
pub struct PairRoutines<T> {
    pub(super) sort: SortRoutines,
    pub(super) fill: Fill<T>,
    pub(super) passes: PairPasses<T>,
}

/// The stages that evaluate pairs. Multipoles have their own, so that a program without any links none of those.
#[derive(Clone, Copy, Debug)]
pub struct PairPasses<T> {
    /// See [`task`] for its safety.
    pub(super) task: Task<T>,
    pub(super) correct: Correct<T>,
}

impl<T: Real + Pod> PairRoutines<T> {
    pub(crate) fn new<V: Vector<Float = T>>(isa: V::Isa) -> Self {
        Self {
            sort: SortRoutines::new(isa),
            fill: |filling, keys, anchors, sites| {
                // SAFETY: the `isa` that `new` was given proves the instructions.
                let isa = unsafe { V::Isa::assume() };
                isa.run(
                    #[inline(always)]
                    || filling.fill(isa, keys, anchors, sites),
                )
            },
            passes: PairPasses {
                task: task::<V>,
                correct: |partners, step, kinds, first, outputs, report| {
                    // SAFETY: the `isa` that `new` was given proves the instructions.
                    let isa = unsafe { V::Isa::assume() };
                    isa.run(
                        #[inline(always)]
                        || partners.correct::<V>(isa, step, kinds, first, outputs, report),
                    );
                },
            },
        }
    }
}

impl<T: Real + Pod> PairPasses<T> {
    pub(crate) fn for_multipoles<V: Vector<Float = T>, const DIPOLES: bool>(_proof: V::Isa) -> Self {
        Self {
            task: multipole_task::<V, DIPOLES>,
            correct: |partners, step, kinds, first, outputs, report| {
                // SAFETY: the proof was shown when this was made.
                let isa = unsafe { V::Isa::assume() };
                let mut evaluator = MultipoleEvaluator::new(step, report);
                isa.run(
                    #[inline(always)]
                    || evaluator.add_unlisted::<V, DIPOLES>(isa, (partners, kinds), first, outputs),
                );
            },
        }
    }
}

/// What a search adds to its task's report.
struct Searched {
    pairs: u64,
    scaled: u64,
    longest_skipped: f64,
    words: u64,
    first_batch: u64,
}

impl Searched {
    fn enter(self, report: &mut Report) {
        let Self { pairs, scaled, longest_skipped, words, first_batch } = self;
        *report = Report { pairs, scaled, longest_skipped, words, first_batch, ..*report };
    }
}

/// Adds the pairs of a block of columns to the outputs, from its list if that was kept.
///
/// # Safety
///
/// The processor has the instructions. Each output that is not null has a place for each owned atom, and no other thread uses those
/// within the layout's reach of the block. Unless the job is fresh, the report is this block's from the last fresh one.
/// With nonbonded terms, each slot has a type of their table.
unsafe fn task<V: Vector<Float: Pod>>(
    job: &Job<'_, V::Float>,
    block: [Range<usize>; 2],
    outputs: Outputs<V::Float>,
    report: &mut Report,
) {
    // SAFETY: the caller vouches for the instructions.
    let isa = unsafe { V::Isa::assume() };
    let first_batch = report.first_batch;
    let mut evaluator = Evaluator::new(job.step, outputs, report);
    let mut evaluate = |batch: Batch<'_>| match batch {
        Batch::Rows(rows) => isa.run(
            #[inline(always)]
            // SAFETY: a search of this block made the batch, so its slots are within reach.
            || unsafe { evaluator.add_rows::<V>(isa, rows) },
        ),
        Batch::Scaled(scaled) => isa.run(
            #[inline(always)]
            // SAFETY: as above.
            || unsafe { evaluator.add_scaled::<V>(isa, scaled) },
        ),
    };
    // SAFETY: the caller vouches for the report.
    let searched = unsafe { visit_batches::<V>(isa, job, block, first_batch, &mut evaluate) };
    searched.into_iter().for_each(|searched| searched.enter(report));
}

/// The same for multipoles.
///
/// # Safety
///
/// As for [`task`]. There are no ghosts, each slot has a shape, and the fields are not null if `DIPOLES`.
unsafe fn multipole_task<V: Vector<Float: Pod>, const DIPOLES: bool>(
    job: &Job<'_, V::Float>,
    block: [Range<usize>; 2],
    outputs: Outputs<V::Float>,
    report: &mut Report,
) {
    // SAFETY: the caller vouches for the instructions.
    let (isa, first_batch) = (unsafe { V::Isa::assume() }, report.first_batch);
    let mut evaluator = MultipoleEvaluator::new(job.step, report);
    // Each kind of batch gets a copy of the loops, which then need not ask for the kind.
    let mut evaluate = |batch: Batch<'_>| match batch {
        Batch::Rows(rows) => isa.run(
            #[inline(always)]
            // SAFETY: a search of this block made the batch, so its slots are within reach.
            || unsafe { evaluator.add::<V, DIPOLES>(isa, Batch::Rows(rows), outputs) },
        ),
        Batch::Scaled(scaled) => isa.run(
            #[inline(always)]
            // SAFETY: as above.
            || unsafe { evaluator.add::<V, DIPOLES>(isa, Batch::Scaled(scaled), outputs) },
        ),
    };
    // SAFETY: the caller vouches for the report.
    let searched = unsafe { visit_batches::<V>(isa, job, block, first_batch, &mut evaluate) };
    searched.into_iter().for_each(|searched| searched.enter(report));
}

/// Gives `sink` the batches of a block, from its list or else from a search.
///
/// # Safety
///
/// Unless the job is fresh, the first batch is this block's from the last fresh one. No other thread visits a block
/// within the layout's reach of this one.
unsafe fn visit_batches<V: Vector<Float: Pod>>(
    isa: V::Isa,
    job: &Job<'_, V::Float>,
    block: [Range<usize>; 2],
    first_batch: u64,
    sink: &mut dyn FnMut(Batch<'_>),
) -> Option<Searched> {
    let mut evaluate = |batch: Batch<'_>| {
        let Sorted { layout, keys, owned, .. } = *job.sorted;
        debug_assert!(
            batch.slots::<V::Float>().all(|slot| slot >= owned || layout.is_in_reach(&block, keys[slot]))
        );
        sink(batch);
    };
    if !job.is_fresh && first_batch != NOT_KEPT {
        isa.run(
            #[inline(always)]
            // SAFETY: the caller vouches for the first batch.
            || unsafe { job.pool.replay(first_batch, &mut evaluate) },
        );
        return None;
    }

    let mut recorder = Recorder::new(job.is_fresh.then_some(job.pool));
    let (mut scaled, mut kinds) = (0, [0; BATCH * CHUNK]);
    let mut sink = |batch: Batch<'_>| {
        let batch = match (batch, job.kinds) {
            (Batch::Rows(_), _) => batch,
            (Batch::Scaled(_), None) => return,
            (Batch::Scaled(found), Some(all)) => {
                for (kind, pair) in kinds.iter_mut().zip(found.labels.iter().map(|&pair| pair as usize)) {
                    // SAFETY: a task that finds a pair writes to its atoms, so no other can find it at the same time.
                    let stored = unsafe { &mut all.part(pair..pair + 1)[0] };
                    (*kind, *stored) = (*stored & !LISTED, *stored | LISTED);
                }
                scaled += found.labels.len() as u64;
                Batch::Scaled(Scaled { labels: &kinds[..found.labels.len()], ..found })
            }
        };
        isa.run(
            #[inline(always)]
            || recorder.record(batch),
        );
        evaluate(batch);
    };
    let (pairs, longest_skipped) = isa.run(
        #[inline(always)]
        || {
            let mut search = Search::new(job.sorted, job.partners, stride::<V::Float>(), &mut sink);
            search.block::<<V::Isa as Isa>::Single>(isa, block.clone());
            (search.pairs, search.longest_skipped)
        },
    );
    Some(Searched {
        pairs,
        scaled,
        longest_skipped,
        words: recorder.words,
        first_batch: recorder.first_batch(),
    })
}
