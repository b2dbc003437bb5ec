//! The command, run as a script would run it.

use std::io::Write;
use std::process::{Child, Command, Output, Stdio};

use kaiser_pme::{Cell, Ewald};
use serde_json::{Value, json};

const CAESIUM_CHLORIDE: &str = "2\nLattice=\"2 0 0 0 2 0 0 0 2\" Properties=species:S:1:pos:R:3:charge:R:1\n\
    Cs 0 0 0 1\nCl 1 1 1 -1\n";
const MADELUNG: f64 = 1.762674773070988;
const ALL_GIVEN: &str = "--cutoff 2 --beta 1.5 --mesh 9,10,12 --support 5 --window bspline --derivative ik";

/// Sixty disordered charges with a net charge, in a triclinic cell.
fn disordered() -> String {
    let header = "Lattice=\"4 0 0 1 4 0 0 -1 5\" Properties=pos:R:3:charges:R:1";
    let atoms = (0..60).map(|index| {
        let [x, y, z] =
            [0.1, 0.2, 0.3].map(|offset| 4.0 * (99.0 * (f64::from(index) + offset).powf(1.5)).fract());
        format!("{x} {y} {z} {}\n", if index % 3 == 0 { -0.9 } else { 0.5 })
    });
    format!("60\n{header}\n{}", atoms.collect::<String>())
}

fn start(arguments: &str) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_kaiser-pme"));
    command
        .args(arguments.split_whitespace())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command.spawn().unwrap()
}

fn finish(mut child: Child, input: &str) -> Output {
    // On wrong usage the command exits without reading.
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    child.wait_with_output().unwrap()
}

#[track_caller]
fn printed(arguments: &str, input: &str) -> String {
    let output = finish(start(arguments), input);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn json(arguments: &str, input: &str) -> Value {
    serde_json::from_str(&printed(&format!("{arguments} --json"), input)).unwrap()
}

#[track_caller]
fn number(object: &Value, path: &str) -> f64 {
    object.pointer(path).and_then(Value::as_f64).unwrap_or_else(|| panic!("no {path} in {object}"))
}

#[track_caller]
fn assert_close(value: f64, expected: f64, relative: f64) {
    assert!((value - expected).abs() <= relative * expected.abs(), "{value} is not {expected}");
}

/// Position, charge, force and potential of each atom in an output file.
fn rows(output: &str) -> Vec<Vec<f64>> {
    output
        .lines()
        .skip(2)
        .map(|line| line.split(' ').skip(1).map(|word| word.parse().unwrap()).collect())
        .collect()
}

#[test]
fn the_built_in_water_meets_the_default_tolerance() {
    let report = json("forces --check", "");
    let tolerance = 1e-4 * (2.0 * 0.417 * 0.417) * (5184.0 / 3.724_f64.powi(3)).powf(2.0 / 3.0);
    assert_close(number(&report, "/tolerance"), tolerance, 1e-12);
    assert!((0.2 * tolerance..=tolerance).contains(&number(&report, "/measured_error/total")));
    // The reference in the file's header. The energy's relative error is of the order of the tolerance's.
    assert_close(number(&report, "/energy/total"), -11144.426140874279, 1e-4);
}

#[test]
fn either_split_gives_the_madelung_constant_of_a_replicated_crystal() {
    for split in ["gaussian", "prolate"] {
        let report =
            json(&format!("forces - --tolerance 1e-10 --replicate 2,1,3 --split {split}"), CAESIUM_CHLORIDE);
        let energy = -6.0 * MADELUNG / 3.0_f64.sqrt();
        // The bounds for 12 charges at a spacing of 1.6 are 3e-10 of the energy, and 15 times that for the trace.
        assert_close(number(&report, "/energy/total"), energy, 4e-10);
        assert_close((0..3).map(|a| number(&report, &format!("/virial/{a}/{a}"))).sum(), energy, 6e-9);
        assert_eq!(report["settings"]["split"], split);
    }
}

#[test]
fn the_output_holds_the_ewald_sum_in_the_units_asked_for() {
    let (constant, tolerance) = (138.9, 1e-4);
    let arguments = format!("forces - --coulomb-constant {constant} --tolerance {tolerance}");
    let rows = rows(&printed(&format!("{arguments} --output -"), &disordered()));
    let positions: Vec<_> = rows.iter().map(|row| [row[0], row[1], row[2]]).collect();
    let charges: Vec<_> = rows.iter().map(|row| row[3]).collect();
    let mut forces = vec![[0.0; 3]; 60];
    let cell = Cell::new([[4.0, 0.0, 0.0], [1.0, 4.0, 0.0], [0.0, -1.0, 5.0]]).unwrap();
    let exact = Ewald::new(cell).compute(&positions, &charges, &mut forces).unwrap();

    let squares = rows
        .iter()
        .zip(&forces)
        .flat_map(|(row, force)| (0..3).map(|a| (row[4 + a] - constant * force[a]).powi(2)));
    let error = (squares.sum::<f64>() / 60.0).sqrt();
    assert!((0.2 * tolerance..=tolerance).contains(&error), "{error}");
    let report = json(&format!("{arguments} --check"), &disordered());
    assert_close(number(&report, "/measured_error/total"), error, 1e-3);
    // The estimate is for the worst frame of a run, and this is one of them.
    assert!((error..=tolerance).contains(&number(&report, "/estimated_error/total")));
    assert_close(number(&report, "/energy/total"), constant * exact.energy(), 1e-5);
    assert_close(number(&report, "/virial/0/1"), constant * exact.virial()[0][1], 1e-4);
}

#[test]
fn the_potentials_of_each_part_sum_to_its_energy() {
    let arguments = format!("forces - {ALL_GIVEN} --coulomb-constant 3");
    let report = json(&arguments, &disordered());
    for part in ["total", "reciprocal"] {
        let rows = rows(&printed(&format!("{arguments} --part {part} --output -"), &disordered()));
        let energy = rows.iter().map(|row| 0.5 * row[3] * row[7]).sum();
        assert_close(energy, number(&report, &format!("/energy/{part}")), 1e-12);
    }
    let terms = ["direct", "reciprocal", "self", "background"]
        .map(|term| number(&report, &format!("/energy/{term}")));
    assert_close(terms.iter().sum(), number(&report, "/energy/total"), 1e-13);
    assert!(terms[3] < 0.0);
}

#[test]
fn given_settings_are_obeyed() {
    let arguments = "forces - --cutoff 2 --bandwidth 7 --mesh 9,10,12 --support 5 --window bessel --shape 1.2 \
        --prefactor spme --derivative ik --precision f32 --simd scalar --threads 2";
    let expected = json!({
        "split": "prolate", "beta": null, "bandwidth": 7.0, "cutoff": 2.0, "mesh": [9, 10, 12], "support": 5,
        "window": "bessel", "shape": 1.2, "prefactor": "spme", "derivative": "ik", "precision": "f32",
        "simd": "scalar", "threads": 2,
    });
    assert_eq!(json(arguments, &disordered())["settings"], expected);
    // The same through the tuner, which then has only to confirm them.
    assert_eq!(json(&format!("{arguments} --tolerance 10"), &disordered())["settings"], expected);
}

#[test]
fn settings_given_back_make_the_same_plan() {
    for wish in ["", "--split prolate --precision f32", "--window kaiser-bessel"] {
        let tuned = json(&format!("forces - {wish}"), &disordered());
        let settings = tuned["settings"].as_object().unwrap().iter().filter(|(_, value)| !value.is_null());
        let options = settings.map(|(key, value)| format!(" --{key} {value}").replace(['"', '[', ']'], ""));
        let again = json(&format!("forces -{}", options.collect::<String>()), &disordered());
        for key in ["settings", "energy", "virial"] {
            assert_eq!(again[key], tuned[key], "{key} with {wish}");
        }
    }
}

#[test]
fn the_estimate_follows_the_correlation() {
    let estimate = |correlation: &str| {
        let settings = "--cutoff 1 --beta 3 --mesh 32 --support 4 --window bspline --derivative analytic";
        let report = json(&format!("bench --steps 1 {settings} --correlation {correlation}"), "");
        assert_eq!(report["correlation"], correlation);
        number(&report, "/estimated_error/reciprocal")
    };
    let sampled = estimate("sample");
    assert_close(estimate("water"), sampled, 0.25);
    assert!(estimate("none") > 1.25 * sampled);
}

#[test]
fn tune_shows_each_other_window() {
    let report = json("tune - --tolerance 1e-3 --window bessel", &disordered());
    assert_eq!(report["settings"]["window"], "bessel");
    let others = report["other_windows"].as_object().unwrap();
    assert_eq!(others.keys().collect::<Vec<_>>(), ["bspline", "fitted", "kaiser-bessel"]);
    for (name, other) in others {
        assert_eq!(other["settings"]["window"], name.as_str());
        assert!(number(other, "/estimated_error/total") <= 1e-3);
    }
}

#[test]
fn tune_leaves_other_windows_unmeasured_on_a_huge_mesh() {
    for (mesh, correlation) in [(32, "sample"), (90, "none")] {
        let report = json(&format!("tune - --mesh {mesh}"), &disordered());
        assert_eq!(report["correlation"], "sample");
        assert_eq!(report["other_windows"]["bspline"]["correlation"], correlation);
        assert_eq!(report["other_windows"]["bspline"]["settings"]["window"], "bspline");
    }
}

#[test]
fn bench_times_each_stage() {
    let report = json(&format!("bench - {ALL_GIVEN} --steps 1 --precision f32"), &disordered());
    let [total, stages @ ..] =
        ["total", "spread", "solve", "gather"].map(|key| number(&report, &format!("/ns_per_charge/{key}")));
    assert_close(stages.iter().sum(), total, 1e-9);
    assert!(total > 0.0 && report["steps"] == 1);
}

#[test]
fn bench_times_the_whole_sum_at_any_cutoff() {
    for cutoff in ["auto", "1.5"] {
        let report = json(&format!("bench - --whole --cutoff {cutoff} --steps 3"), &disordered());
        let [total, stages @ ..] = ["total", "spread", "solve", "gather", "direct"]
            .map(|key| number(&report, &format!("/ns_per_charge/{key}")));
        // Each mean is cut to whole nanoseconds per step.
        assert!((stages.iter().sum::<f64>() - total).abs() <= 4.0 / 60.0 && stages[3] > 0.0, "{report}");
        assert!(cutoff == "auto" || report["settings"]["cutoff"] == 1.5);
    }
}

#[test]
fn an_automatic_cutoff_meets_the_tolerance_with_a_mesh_or_without() {
    let crystal = json("forces - --cutoff auto --tolerance 1e-10", CAESIUM_CHLORIDE);
    // The bound for two charges at a spacing of 1.6.
    assert!((number(&crystal, "/energy/total") + MADELUNG / 3.0_f64.sqrt()).abs() < 3.2e-10);
    assert!(crystal["settings"]["mesh"].is_null());

    let water = json("forces --cutoff auto --tolerance 3e-3 --precision f32 --split gaussian --check", "");
    assert!((6e-4..=3e-3).contains(&number(&water, "/measured_error/total")), "{water}");
    assert!(water["settings"]["mesh"].is_array() && water["settings"]["split"] == "gaussian");
}

#[test]
fn people_get_a_report() {
    for (command, words) in
        [("forces", "background"), ("tune", "kaiser-bessel"), ("bench --steps 3", "gather")]
    {
        let report = printed(&format!("{command} - {ALL_GIVEN}"), &disordered());
        assert!(
            report.contains(words) && report.contains("9 x 10 x 12") && report.contains("net charge 2\n"),
            "{report}"
        );
    }
}

#[test]
fn a_system_without_charge_has_no_energy() {
    let neutral = CAESIUM_CHLORIDE.replace("0 1\n", "0 0\n").replace("-1\n", "0\n");
    let empty = format!("0\n{}\n", CAESIUM_CHLORIDE.lines().nth(1).unwrap());
    for input in [neutral, empty] {
        assert_eq!(number(&json("forces - --check", &input), "/energy/total"), 0.0);
    }
}

#[test]
fn failures_name_their_cause_and_set_the_status() {
    let coincident = CAESIUM_CHLORIDE.replace("Cl 1 1 1", "Cl 2 0 0");
    for (arguments, input, status, words) in [
        ("forces no-such-file.xyz", "", 1, "cannot open no-such-file.xyz"),
        ("forces -", &CAESIUM_CHLORIDE.replace("-1", "minus"), 1, "line 4: the charge `minus`"),
        ("forces -", &coincident, 1, "same point"),
        ("forces - --output no-such-folder/out.xyz", CAESIUM_CHLORIDE, 1, "cannot write"),
        ("tune - --tolerance 1e-30 --coulomb-constant 10", CAESIUM_CHLORIDE, 1, "1.00e-30 cannot be met"),
        ("tune - --mesh 4 --support 5", CAESIUM_CHLORIDE, 1, "support"),
        ("tune - --mesh 99999", CAESIUM_CHLORIDE, 1, "99999"),
        ("bench --replicate 9999", "", 1, "number of charges"),
        ("", "", 2, "Usage"),
        ("forces --tolerance -1", "", 2, "positive"),
        ("forces --cutoff nan", "", 2, "positive"),
        ("forces --mesh 8,8", "", 2, "three"),
        ("forces --support 13", "", 2, "3..=12"),
        ("forces --split prolate --beta 3", "", 2, "--bandwidth"),
        ("forces --window bspline --shape 1", "", 2, "--shape"),
        ("forces --json --output -", "", 2, "standard output"),
    ] {
        let output = finish(start(arguments), input);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(status) && message.contains(words), "{arguments}: {output:?}");
        assert!(output.stdout.is_empty(), "{arguments}");
    }
}

#[test]
fn a_second_frame_is_reported_beside_the_json() {
    let output = finish(start("tune - --json"), &CAESIUM_CHLORIDE.repeat(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("only the first frame"));
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["charges"], 2);
}

#[test]
fn closed_pipes_are_no_failure() {
    for arguments in ["forces -", "forces - --json", "forces - --output -"] {
        let mut child = start(arguments);
        drop((child.stdout.take(), child.stderr.take()));
        assert!(finish(child, &CAESIUM_CHLORIDE.repeat(2)).status.success(), "{arguments}");
    }
}

#[test]
fn a_check_reports_energy_and_virial_and_no_estimate_hides_behind_symmetry() {
    for settings in ["--tolerance 1e-3", ALL_GIVEN] {
        let report = json(&format!("forces - --check {settings}"), CAESIUM_CHLORIDE);
        let error = (number(&report, "/energy/total") + MADELUNG / 3.0_f64.sqrt()).abs() / 2.0;
        // The reference is estimated at 1e-5 of the force error, which the energy's may be well under.
        assert_close(number(&report, "/measured_error/energy"), error, 1e-2);
        let spacing = 4.0_f64.cbrt();
        let bound = spacing * number(&report, "/estimated_error/total");
        assert!(error <= bound && number(&report, "/measured_error/virial") <= 5.0 * bound, "{report}");
    }
}

#[test]
fn the_output_holds_the_stress_and_the_charges_of_a_named_column() {
    let output = printed("forces - --charge-column q --output -", &CAESIUM_CHLORIDE.replace("charge:", "q:"));
    let matrix = |key: &str| -> Vec<f64> {
        let text = output.split_once(&format!("{key}=\"")).unwrap().1.split('"').next().unwrap();
        text.split(' ').map(|word| word.parse().unwrap()).collect()
    };
    assert_eq!(matrix("stress"), matrix("virial").iter().map(|element| -element / 8.0).collect::<Vec<_>>());
    // The default tolerance bounds it at 1.1e-3 of this.
    assert_close(matrix("stress")[0], MADELUNG / 3.0_f64.sqrt() / 24.0, 2e-3);
}

#[test]
fn saved_settings_load_in_the_library() {
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("settings.json");
    let mut command = Command::new(env!("CARGO_BIN_EXE_kaiser-pme"));
    let output = command
        .args(["tune", "--correlation", "water", "--json", "--save-settings"])
        .arg(&path)
        .output()
        .unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let settings: kaiser_pme::Settings = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    assert_eq!(json!(settings.mesh().size()), report["settings"]["mesh"]);
    assert_eq!(json!(settings.split().beta()), report["settings"]["beta"]);
}

#[test]
fn absent_charges_are_a_warning_and_a_senseless_cutoff_is_an_error() {
    let output = finish(start("forces -"), &CAESIUM_CHLORIDE.replace(" 1\n", " 0\n").replace("-1\n", "0\n"));
    assert!(
        output.status.success() && String::from_utf8_lossy(&output.stderr).contains("no atom has a charge")
    );
    let output = finish(start("forces - --cutoff 1e-9"), CAESIUM_CHLORIDE);
    assert!(
        output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("longer cutoff")
    );
}

#[test]
fn dispersion_gives_the_stored_film_by_every_route() {
    let film = include_str!("../../../data/dispersion_film_392.xyz");
    let common = "--interaction dispersion --tolerance 1e-7";
    for (route, split) in [
        ("", "gaussian"),
        ("--split fitted", "fitted"),
        ("--cutoff auto", "fitted"),
        ("--cutoff auto --split gaussian", "gaussian"),
    ] {
        let report = json(&format!("forces {common} {route} --check -"), film);
        // The bound is the tolerance times 392 atoms and their spacing of 0.48.
        assert_close(number(&report, "/energy/total"), -1255.549433642411, 1.5e-8);
        assert!(
            number(&report, "/measured_error/total") < 1e-7 && report["settings"]["split"] == split,
            "{report}"
        );

        let output = printed(&format!("forces {common} {route} --output - -"), film);
        let column = |line: &str, index: usize| line.split(' ').nth(index).unwrap().parse::<f64>().unwrap();
        let energy = output.lines().skip(2).map(|line| 0.5 * column(line, 4).sqrt() * column(line, 8)).sum();
        assert!(output.contains(":c6:R:1:forces"));
        assert_close(energy, -1255.549433642411, 1.5e-8);
    }
    for route in ["--whole", "--bandwidth 10"] {
        assert!(
            number(
                &json(&format!("bench --interaction dispersion --steps 2 {route} -"), film),
                "/ns_per_charge/total"
            ) > 0.0
        );
    }
    for (arguments, input, status, cause) in [
        (
            "--interaction dispersion -",
            film.replacen(" 0.0062 ", " -0.0062 ", 1),
            1,
            "c6 of atom 1 is -0.0062",
        ),
        ("--interaction dispersion -", CAESIUM_CHLORIDE.into(), 1, "no column"),
        ("--interaction dispersion", String::new(), 2, "needs a FILE"),
        ("--split fitted", String::new(), 2, "--interaction dispersion"),
    ] {
        let output = finish(start(&format!("forces {arguments}")), &input);
        assert!(
            output.status.code() == Some(status) && String::from_utf8_lossy(&output.stderr).contains(cause),
            "{output:?}"
        );
    }
}

/// Two opposite charges 1 apart along z, after this start of a header.
fn ion_pair(header: &str) -> String {
    format!("2\n{header} Properties=pos:R:3:charge:R:1:c6:R:1\n0 0 0 1 4\n0 0 1 -1 9\n")
}

#[test]
fn a_molecule_needs_no_cell_and_no_method() {
    let molecule = ion_pair("");
    for periodic in ["FFF", "file"] {
        let report = json(&format!("forces - --periodic {periodic} --check"), &molecule);
        assert_close(number(&report, "/energy/total"), -1.0, 1e-14);
        assert_eq!(report["periodic"], json!([false, false, false]));
        assert!(report["settings"]["split"].is_null() && report["tolerance"].is_null());
        assert_eq!(number(&report, "/measured_error/total"), 0.0);
    }
    let report = json("forces - --periodic FFF --interaction dispersion", &molecule);
    assert_close(number(&report, "/energy/total"), -6.0, 1e-14);
    assert!(printed("tune - --periodic FFF", &molecule).contains("plain pairs"));
    assert!(number(&json("bench - --periodic FFF --steps 3", &molecule), "/ns_per_charge/total") > 0.0);

    let output = printed("forces - --periodic FFF --output -", &molecule);
    assert!(output.contains("pbc=\"F F F\"") && !output.contains("Lattice") && !output.contains("stress"));
    assert_close(rows(&output)[0][6], 1.0, 1e-14);
}

#[test]
fn a_chain_and_a_square_lattice_have_their_madelung_constants() {
    let chain = ion_pair("Lattice=\"0 0 0 0 0 0 0 0 2\" pbc=\"F F T\"");
    let square = ion_pair("Lattice=\"0 0 0 0 1 1 0 -1 1\"");
    for (arguments, input, energy) in [
        ("--periodic file", &chain, -2.0 * 2_f64.ln()),
        ("--periodic FTT", &square, -1.6155426267),
        ("--periodic FTT --replicate 1,6,5 --cutoff 3", &square, -30.0 * 1.6155426267),
    ] {
        // At a spacing of 1, the tolerance bounds the error of the energy per charge too.
        let report = json(&format!("forces - --tolerance 1e-9 {arguments}"), input);
        assert_close(number(&report, "/energy/total"), energy, 2e-9);
    }
}

#[test]
fn a_drop_of_water_on_a_mesh_has_the_forces_of_all_its_pairs() {
    let arguments = "forces --periodic FFF --tolerance 1e-3 --window fitted";
    assert!(json(arguments, "")["settings"]["mesh"].is_array());
    let rows = rows(&printed(&format!("{arguments} --output -"), ""));
    let squared_error = |one: &Vec<f64>| {
        let mut error = [one[4], one[5], one[6]];
        for other in rows.iter().filter(|other| other[..3] != one[..3]) {
            let apart = [0, 1, 2].map(|axis| one[axis] - other[axis]);
            let square: f64 = apart.iter().map(|x| x * x).sum();
            (0..3).for_each(|axis| error[axis] -= one[3] * other[3] * apart[axis] / (square * square.sqrt()));
        }
        error.iter().map(|x| x * x).sum::<f64>()
    };
    let error = (rows.iter().map(squared_error).sum::<f64>() / rows.len() as f64).sqrt();
    assert!(error <= 1e-3, "{error}");
}

#[test]
fn what_needs_a_cell_is_refused_along_an_open_axis() {
    for (arguments, status, words) in [
        ("--periodic TF", 2, "each of three axes"),
        ("--periodic file --part reciprocal", 2, "--part reciprocal needs"),
        ("--periodic file --save-settings unwritten.json", 2, "--save-settings needs"),
        ("--periodic file --correlation none", 2, "must be sample"),
        ("--periodic file --replicate 2", 1, "along an open axis must be 1"),
        ("", 1, "--periodic file"),
    ] {
        let output =
            finish(start(&format!("forces - {arguments}")), &ion_pair("Lattice=\"3 3 0\" pbc=\"T T F\""));
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(status) && message.contains(words), "{arguments}: {message}");
    }
}
