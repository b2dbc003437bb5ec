//! Valid input raises none of the floating-point exceptions that engines trap.

use std::ffi::c_int;
use std::hint::black_box;

use kaiser_pme_core::{Cell, Interaction, Modifier, PairPolynomial, Split, SplitKind, Truncation};
use kaiser_pme_kernels::{
    AtomScratch, Backend, LennardJonesFunction, NonbondedTerms, PairFunction, PairSum, ScaledPairs, Serial,
};

use crate::step::{Step, Storage};

/// `FE_INVALID`, `FE_DIVBYZERO` and `FE_OVERFLOW` on x86-64.
const TRAPPED: c_int = 0x1 | 0x4 | 0x8;

// SAFETY: both are from the C library, and touch only the status flags of the calling thread.
unsafe extern "C" {
    safe fn feclearexcept(exceptions: c_int) -> c_int;
    safe fn fetestexcept(exceptions: c_int) -> c_int;
}

fn exceptions_in(work: &mut dyn FnMut()) -> c_int {
    feclearexcept(TRAPPED);
    // Otherwise the compiler could move the arithmetic out from between the two calls.
    black_box(work)();
    fetestexcept(TRAPPED)
}

#[test]
fn an_exception_is_seen() {
    assert_ne!(exceptions_in(&mut || _ = black_box(1.0 / black_box(0.0))), 0);
}

#[test]
fn a_mesh_step_raises_none() {
    for split in [Split::gaussian(2.0, 1.5), Split::prolate(9.0, 1.0)] {
        let (cell, storage) = (Cell::cubic(2.2).unwrap(), &mut Box::new(Storage::new()));
        let raised = exceptions_in(&mut || {
            let mut step = Step::new(cell, split.unwrap(), storage).unwrap();
            step.run(&[[0.0; 3], [1.1; 3]], &[1.0, -1.0], &mut [[0.0; 3]; 2]).unwrap();
        });
        assert_eq!(raised, 0, "{split:?}");
    }
}

#[test]
fn a_pair_sum_raises_none() {
    // One excluded pair lies at one point, and the scaled pair is hundreds of cutoffs long.
    let positions = [[0.0; 3], [0.0; 3], [0.4, 0.0, 0.0], [400.0; 3]];
    let scaled = [([0, 1], 0.0), ([2, 3], 0.5)];
    for (backend, interaction) in Backend::available()
        .flat_map(|backend| [(backend, Interaction::Coulomb), (backend, Interaction::Dispersion)])
    {
        let raised = exceptions_in(&mut || {
            let split = Split::new(interaction, SplitKind::Gaussian, 3.0, 1.0).unwrap();
            let function = PairFunction::<f32>::of(&PairPolynomial::new(&split, 1e-7).unwrap()).unwrap();
            let mut sum = PairSum::new(backend, 4, ScaledPairs::corrected(&scaled), vec![0; 256]).unwrap();
            sum.keep_list(vec![0; 256], 0.3).unwrap();
            // The second call finds the atoms at rest, and the third searches again.
            for edge in [900.0, 900.0, 1500.0] {
                let cell = Cell::cubic(edge).unwrap();
                sum.compute(&cell, &function, &positions, &[1.0, -1.0, 0.5, 2.0], true, &Serial).unwrap();
            }
        });
        assert_eq!(raised, 0, "{interaction:?} on {}", backend.name());
    }
}

#[test]
fn a_nonbonded_sum_raises_none() {
    // An excluded pair and a pair without any terms lie at one point each, and a scaled pair is far beyond the range.
    let positions = [[0.0; 3], [0.0; 3], [0.4, 0.0, 0.0], [400.0; 3], [0.4, 0.0, 0.0]];
    let (scaled, types) = ([([0, 1], 0.0), ([2, 3], 0.5)], [0, 0, 0, 0, 1]);
    let switches =
        [Modifier::Switch, Modifier::ForceSwitch, Modifier::CharmmSwitch, Modifier::CharmmForceSwitch];
    let whole = switches.map(|modifier| (Truncation::switched(modifier, 0.3, 0.9).unwrap(), &[][..]));
    let short = [(Truncation::NONE, &[0.5; 29][..]), (Truncation::cut(1.0).unwrap(), &[])];
    let coulomb = PairFunction::<f32>::new(1, 1.0, &[1.25, -0.25]).unwrap();
    for (backend, (truncation, smooth)) in Backend::available()
        .flat_map(|backend| whole.into_iter().chain(short).map(move |form| (backend, form)))
    {
        for [charge, table, own] in [[1.0; 3], [0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0; 3]] {
            let raised = exceptions_in(&mut || {
                let entry = |_, b| if b == 0 { [table; 3] } else { [0.0; 3] };
                let lennard_jones =
                    &LennardJonesFunction::new(1.0, truncation, smooth, 2, entry, vec![0; 8]).unwrap();
                let mut sum =
                    PairSum::new(backend, 5, ScaledPairs::corrected(&scaled), vec![0; 256]).unwrap();
                let (cell, charges) =
                    (Cell::cubic(900.0).unwrap(), [1.0, -1.0, 0.5, 2.0, 0.0].map(|q| charge * q));
                let terms = NonbondedTerms {
                    charges: (&charges).into(),
                    coulomb_constant: 138.9,
                    types: &types,
                    lennard_jones,
                    own: &[[0.0; 4], [own; 4]],
                    truncates_scaled: true,
                };
                sum.compute_nonbonded(
                    &cell,
                    &coulomb,
                    (&positions).into(),
                    terms,
                    (
                        true,
                        Some(AtomScratch { energies: &mut [[0.0; 2]; 5], virials: Some(&mut [[0.0; 6]; 5]) }),
                    ),
                    &Serial,
                )
                .unwrap();
            });
            assert_eq!(raised, 0, "{truncation:?} with {:?} on {}", [charge, table, own], backend.name());
        }
    }
}
