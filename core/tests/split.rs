//! Splits and their pair polynomials, against the integrals that define them.

use std::f64::consts::PI;

use kaiser_pme_core::{Error, PairPolynomial, Real, Split};

const CUTOFF: f64 = 1.3;

fn splits() -> impl Iterator<Item = Split> {
    let gaussians = [0.3, 2.2, 3.5, 4.7, 30.0].map(|beta| Split::gaussian(beta, CUTOFF));
    let prolates = [0.1, 1.9, 4.0, 10.2, 15.2, 27.0, 40.0].map(|c| Split::prolate(c, CUTOFF));
    gaussians.into_iter().chain(prolates).map(Result::unwrap)
}

/// The tanh-sinh rule over 0..end, which is exact to rounding for these analytic integrands.
fn integrate(end: f64, function: impl Fn(f64) -> f64) -> f64 {
    let step = 1.0 / 128.0;
    let term = |k: i32| {
        let t = f64::from(k) * step;
        let u = 0.5 * PI * t.sinh();
        function(end / (1.0 + (-2.0 * u).exp())) * 0.25 * PI * end * t.cosh() / u.cosh().powi(2)
    };
    step * (-450..=450).map(term).sum::<f64>()
}

fn psi(split: &Split, x: f64) -> f64 {
    split.multiplier((x * split.reach(0.0) * (1.0 - f64::EPSILON)).powi(2)).0
}

/// Where the direct part has vanished.
fn end_of(split: &Split) -> f64 {
    split.beta().map_or(CUTOFF, |beta| 6.5 / beta)
}

#[test]
fn prolate_function_is_its_own_fourier_transform() {
    for split in splits() {
        let Some(c) = split.bandwidth() else { continue };
        let transform = |x: f64| integrate(1.0, |t| psi(&split, t) * (c * x * t).cos());
        for x in [0.0, 0.05, 0.2, 0.5, 0.9, 1.0] {
            let error = transform(x) / transform(0.0) - psi(&split, x);
            assert!(error.abs() < 1e-14, "{split:?} at {x}: {error:e}");
        }
    }
}

#[test]
fn prolate_function_has_the_known_concentration() {
    // The share of its energy that lies within the band, λ₀(c), to eight digits: the largest eigenvalue
    // of the kernel sin c(x − y)/π(x − y) on −1..1, from its matrix at 40 Gauss-Legendre points.
    for (c, concentration) in [(1.0, 0.57258178), (2.0, 0.88055992), (4.0, 0.99588549)] {
        let integral = -0.5 / Split::prolate(c, 1.0).unwrap().self_coefficient();
        assert!((2.0 * c / PI * integral * integral - concentration).abs() < 1e-8, "{c}");
    }
}

#[test]
fn multiplier_and_background_are_transforms_of_the_pair_function() {
    for split in splits() {
        let weighted = |r: f64| r * split.pair(r).0;
        for share in [0.01, 0.3, 0.7, 0.99] {
            let k = 2.0 * PI * share * split.reach(1e-6);
            let expected = 1.0 - k * integrate(end_of(&split), |r| weighted(r) * (k * r).sin());
            // The rounding of r times the pair function, times k, which is at most 40.
            assert!((split.multiplier((k / (2.0 * PI)).powi(2)).0 - expected).abs() < 1e-13, "{split:?}");
        }
        let background = -2.0 * PI * integrate(end_of(&split), |r| r * weighted(r));
        assert!((split.background_coefficient() / background - 1.0).abs() < 1e-13, "{split:?}");
    }
}

#[test]
fn slopes_integrate_to_the_values() {
    for split in splits() {
        let m2 = (0.6 * split.reach(1e-6)).powi(2);
        let rise = integrate(m2, |m2| split.multiplier(m2).1);
        assert!((1.0 + rise - split.multiplier(m2).0).abs() < 1e-14, "{split:?}");

        let peak = -2.0 * split.self_coefficient();
        for r in [0.01, 0.3, 0.99].map(|share| share * end_of(&split)) {
            let (smooth, pair) = (split.smooth(r), split.pair(r));
            let fall = integrate(r, |r| r * split.smooth(r).1);
            assert!(((smooth.0 + fall) / peak - 1.0).abs() < 1e-14, "{split:?} at {r}");
            assert!(((smooth.0 + pair.0) * r - 1.0).abs() < 1e-14, "{split:?} at {r}");
            assert!(((smooth.1 + pair.1) * r.powi(3) - 1.0).abs() < 1e-14, "{split:?} at {r}");
        }
    }
}

fn check_polynomial<T: Real>(split: &Split, accuracy: f64) {
    let polynomial = PairPolynomial::<T>::new(split, accuracy).unwrap();
    let (range, peak) = (polynomial.range(), split.smooth(0.0));
    // A few roundings in each of up to 48 terms, on top of the error of the exact function.
    let rounding = 8.0 * T::epsilon().widen() + 1e-14;
    for step in 1..400 {
        let r2 = T::narrow((range * (f64::from(step) + 0.5) / 320.0).powi(2));
        let r = r2.widen().sqrt();
        let ([potential], [force]) = polynomial.pair([r2], [T::narrow(1.0 / r)]);
        let exact = if r < CUTOFF { split.pair(r) } else { (0.0, 0.0) };
        let allowed = accuracy / range + rounding * peak.0.max(1.0 / r);
        assert!((potential.widen() - exact.0).abs() < allowed, "{split:?} to {accuracy} at {r}");
        let allowed = accuracy / range.powi(3) + rounding * peak.1.max(r.powi(-3));
        assert!((force.widen() - exact.1).abs() < allowed, "{split:?} to {accuracy} at {r}");
    }
}

#[test]
fn polynomials_keep_their_accuracy() {
    for split in splits() {
        for accuracy in [1.0, 1e-2, 1e-4, 1e-7, 1e-11, 0.0] {
            check_polynomial::<f32>(&split, accuracy);
            check_polynomial::<f64>(&split, accuracy);
        }
    }
}

#[test]
fn bad_parameters_are_refused() {
    for bad in [f64::NAN, f64::INFINITY, 0.0, -1.0, 1e300] {
        let attempts = [
            Split::gaussian(bad, 1.0),
            Split::gaussian(3.0, bad),
            Split::prolate(bad, 1.0),
            Split::prolate(9.0, bad),
        ];
        assert!(attempts.iter().all(|attempt| matches!(attempt, Err(Error::OutOfRange { .. }))), "{bad}");
    }
    let tiny = Split::prolate(9.0, 1e-14).unwrap();
    assert!(PairPolynomial::<f32>::new(&tiny, 1e-4).is_err(), "1/r³ overflows f32");
    assert!(PairPolynomial::<f64>::new(&tiny, 1e-4).is_ok());
    assert!(PairPolynomial::<f64>::new(&tiny, f64::NAN).is_err());
}
