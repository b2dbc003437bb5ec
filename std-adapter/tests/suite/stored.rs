//! Settings through serde.

use kaiser_pme::{Derivative, Interaction, Prefactor, Settings, Split, SplitKind, WindowKind};

/// Written by the first release. It must open in every later one.
const VERSION_1: &str = r#"{"version":1,"split":{"prolate":{"bandwidth":12.5}},"cutoff":0.9,"mesh":[20,21,24],
    "support":5,"window":"kaiser-bessel","shape":1.6,"prefactor":"spme","derivative":"ik"}"#;

#[test]
fn version_1_opens() {
    let expected = (Settings::new(Split::prolate(12.5, 0.9).unwrap(), [20, 21, 24], 5).unwrap())
        .with_window(WindowKind::KaiserBessel)
        .with_shape(1.6)
        .with_prefactor(Prefactor::Spme)
        .with_derivative(Derivative::Ik);
    assert_eq!(serde_json::from_str::<Settings>(VERSION_1).unwrap(), expected);
}

#[test]
fn the_splits_of_dispersion_open() {
    for (stored, kind) in [
        (r#""dispersion-gaussian":{"beta""#, SplitKind::Gaussian),
        (r#""dispersion-fitted":{"bandwidth""#, SplitKind::Fitted),
    ] {
        let settings: Settings =
            serde_json::from_str(&VERSION_1.replace(r#""prolate":{"bandwidth""#, stored)).unwrap();
        assert_eq!(settings.split(), Split::new(Interaction::Dispersion, kind, 12.5, 0.9).unwrap());
        assert!(serde_json::to_string(&settings).unwrap().contains(stored));
    }
}

#[test]
fn settings_round_trip() {
    for split in [Split::gaussian(3.0 / 7.0, 9.1), Split::prolate(31.0 / 3.0, 1.1)] {
        for window in [WindowKind::BSpline, WindowKind::KaiserBessel, WindowKind::Bessel, WindowKind::Fitted]
        {
            let plain = Settings::new(split.unwrap(), [9, 10, 11], 7).unwrap().with_window(window);
            for settings in [plain, plain.with_shape(1.7).with_derivative(Derivative::Ik)] {
                let text = serde_json::to_string(&settings).unwrap();
                assert_eq!(serde_json::from_str::<Settings>(&text).unwrap(), settings);
            }
        }
    }
}

#[test]
fn bad_values_are_named() {
    for (good, bad, cause) in [
        ("\"version\":1", "\"version\":2", "version 2"),
        ("\"support\":5", "\"support\":50", "support is 50"),
        ("0.9", "-0.9", "cutoff is -0.9"),
        ("spme", "pme", "`pme` is not one of pppm, spme"),
    ] {
        let error = serde_json::from_str::<Settings>(&VERSION_1.replace(good, bad)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}
