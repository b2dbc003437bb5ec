//! Any pool gives the same bits, and a hand-off keeps its closure alive.

use std::panic::catch_unwind;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread::{scope, yield_now};

use kaiser_pme_kernels::{Backend, Handoff, Serial, Workers};

use crate::scene::{Interleaved, Scene, Threads, assert_hidden_panics_surface};

#[test]
fn threads_change_no_bit() {
    let scene = Scene::new(5, [50, 41, 19], 20_000, 2);
    let alone = scene.run::<f32>(Backend::widest(), &Serial);
    for threads in [2, 3, 7, 40] {
        assert!(scene.run::<f32>(Backend::widest(), &Threads(threads)) == alone, "{threads} threads");
    }
}

/// On these meshes, one thread does not sort the charges, and two do.
#[test]
fn the_sort_changes_no_bit() {
    for support in 3..=12 {
        for size in [[16; 3], [13, 35, 12]] {
            let scene = Scene::new(support, size, 6001, 3);
            for backend in Backend::available() {
                assert!(
                    scene.run::<f32>(backend, &Threads(2)) == scene.run::<f32>(backend, &Serial),
                    "{support}"
                );
            }
        }
    }
}

#[test]
fn interleaved_threads_locate_spread_and_gather_alike() {
    let scene = Scene::new(4, [40, 35, 10], 4200, 7);
    for backend in Backend::available() {
        assert!(scene.run::<f32>(backend, &Interleaved::default()) == scene.run::<f32>(backend, &Serial));
        assert!(scene.run::<f64>(backend, &Interleaved::default()) == scene.run::<f64>(backend, &Serial));
    }
}

#[test]
fn a_pool_that_does_no_work_changes_nothing() {
    struct Idle;

    impl Workers for Idle {
        fn count(&self) -> usize {
            4
        }

        fn run(&self, _: &(dyn Fn() + Sync)) {}
    }

    let scene = Scene::new(4, [40, 9, 10], 10_000, 7);
    assert!(scene.run::<f32>(Backend::widest(), &Idle) == scene.run::<f32>(Backend::widest(), &Serial));
}

#[test]
fn a_panic_that_the_pool_hides_stops_every_stage() {
    let scene = Scene::new(4, [40, 9, 10], 4200, 7);
    assert_hidden_panics_surface(|pool| _ = scene.run::<f32>(Backend::widest(), pool));
}

#[test]
fn an_offer_outlasts_its_helpers_even_in_a_panic() {
    let (handoff, done) = (Handoff::default(), AtomicBool::new(false));
    let rounds = scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                let mut seen = 0;
                while !done.load(SeqCst) {
                    handoff.help(&mut seen);
                    yield_now();
                }
            });
        }
        let round = |round: usize| {
            let [entered, left] = [0; 2].map(AtomicUsize::new);
            let work = || {
                entered.fetch_add(1, SeqCst);
                (0..20).for_each(|_| yield_now());
                left.fetch_add(1, SeqCst);
            };
            let meanwhile = || {
                while entered.load(SeqCst) == 0 {
                    yield_now();
                }
                if round % 2 == 1 {
                    std::panic::resume_unwind(Box::new(()));
                }
            };
            _ = catch_unwind(|| handoff.offer(&work, meanwhile, yield_now));
            [entered.load(SeqCst), left.load(SeqCst)]
        };
        let rounds: Vec<_> = (0..50).map(round).collect();
        done.store(true, SeqCst);
        rounds
    });
    assert!(rounds.iter().all(|&[entered, left]| entered == left && entered <= 2), "{rounds:?}");
    assert!(!handoff.help(&mut 0));
}
