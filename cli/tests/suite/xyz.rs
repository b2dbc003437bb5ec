//! Files as people really save them give the clean file's frame, or a message that names the cause.

use std::io::{self, Read};

use kaiser_pme::{Cell, Periodicity};
use kaiser_pme_cli::xyz::{self, Frame, Periodic, Results};

const LATTICE: &str = "Lattice=\"4.0 0 0 1 5 0 0 0 6\"";
const PROPERTIES: &str = "Properties=species:S:1:pos:R:3:initial_charges:R:1";
const ATOMS: &str = "Na 0.5 0 0.25 1.0\nCl 2 2.5 -3 -1.0\n";

fn file(header: &str, atoms: &str) -> String {
    format!("2\n{header}\n{atoms}")
}

fn clean() -> String {
    file(&format!("{LATTICE} {PROPERTIES}"), ATOMS)
}

fn expected() -> Frame {
    let lattice = [[4.0, 0.0, 0.0], [1.0, 5.0, 0.0], [0.0, 0.0, 6.0]];
    Frame {
        cell: Cell::new(lattice).unwrap(),
        periodicity: Periodicity::ALL,
        lattice,
        positions: vec![[0.5, 0.0, 0.25], [2.0, 2.5, -3.0]],
        charges: vec![1.0, -1.0],
        species: vec!["Na".into(), "Cl".into()],
        warnings: Vec::new(),
    }
}

/// Hands out one byte at a time, as a slow pipe may.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&mut self.0).take(1).read(buffer)
    }
}

#[track_caller]
fn assert_reads_clean(bytes: impl AsRef<[u8]>) {
    let bytes = bytes.as_ref();
    assert_eq!(xyz::read(bytes), Ok(expected()), "{}", String::from_utf8_lossy(bytes));
    assert_eq!(xyz::read(Trickle(bytes)), Ok(expected()));
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, line: usize, words: &str) {
    let error = xyz::read(bytes.as_ref()).unwrap_err();
    assert!(error.line == line && error.cause.contains(words), "{error}");
}

#[test]
fn line_endings_and_spacing_do_not_matter() {
    for ending in ["\n", "\r\n", "\r", "\r\r\n", "  \n"] {
        assert_reads_clean(clean().replace('\n', ending));
    }
    for space in ["\t", "   ", "\u{a0}"] {
        assert_reads_clean(clean().replace(' ', space));
    }
    assert_reads_clean(clean().trim_end());
    assert_reads_clean(format!("\n  {}\n \n\n\u{1a}", clean()));
}

#[test]
fn encodings_are_detected() {
    for mark in ["", "\u{feff}"] {
        let text = format!("{mark}{}", clean().replace('\n', "\r\n"));
        assert_reads_clean(&text);
        assert_reads_clean(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        assert_reads_clean(text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
        assert_refused(
            text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect::<Vec<_>>(),
            1,
            "UTF-32",
        );
    }
    let latin1 = clean().replace("Lattice", "unit=Å Lattice").chars().map(|c| c as u8).collect::<Vec<_>>();
    assert_reads_clean(latin1);
    assert_refused([0x1f, 0x8b, 8, 0, 0], 1, "compressed");
}

#[test]
fn headers_are_read_in_every_dialect() {
    for lattice in [
        "LATTICE = '4 0 0 1 5 0 0 0 6'",
        "lattice={4 0 0 1 5 0 0 0 6}",
        "Lattice=[[4, 0, 0], [1, 5, 0], [0, 0, 6]]",
        "\"Lattice\"=“4 0 0 1 5 0 0 0 6”",
        "Lattice=\"4D0 0 0 1 5 0 0 0 6\" pbc=\"T T T\"",
        "the '90s run [draft note= Lattice=\"4 0 0 1 5 0 0 0 6\"",
        r#"note="a \" Lattice=\"1 1 1\"" Lattice="4 0 0 1 5 0 0 0 6""#,
    ] {
        assert_reads_clean(file(&format!("{lattice} {PROPERTIES}"), ATOMS));
        assert_reads_clean(file(&format!("{} {lattice}", PROPERTIES.to_uppercase()), ATOMS));
    }
}

#[test]
fn columns_stand_in_any_order() {
    for name in ["initial_charges", "charges", "Charge"] {
        let header = format!("{LATTICE} Properties=id:I:1:{name}:R:1:tag:S:1:pos:R:3:fixed:L:2:species:S:1");
        assert_reads_clean(file(&header, "1 1 \"an ion\" 0.5 0 0.25 T F Na\n2 -1 O5' 2 2.5 -3 F F Cl\n"));
    }
}

#[test]
fn the_exact_spelling_of_a_key_or_a_column_wins() {
    for other in ["lattice=fcc", "LATTICE=\"1 1 1\"", "properties=none", "PBC=F pbc=T"] {
        assert_reads_clean(file(&format!("{other} {LATTICE} {PROPERTIES}"), ATOMS));
        assert_reads_clean(file(&format!("{LATTICE} {PROPERTIES} {other}"), ATOMS));
    }
    for (other, values) in [
        ("POS:R:3", "7 7 7"),
        ("Pos:I:1", "7"),
        ("positions:I:1", "7"),
        ("Species:S:1", "ion"),
        ("INITIAL_CHARGES:R:1", "7"),
    ] {
        let (before, after) =
            (PROPERTIES.replace('=', &format!("={other}:")), format!("{PROPERTIES}:{other}"));
        let atoms: String = ATOMS.lines().map(|line| format!("{values} {line}\n")).collect();
        assert_reads_clean(file(&format!("{LATTICE} {before}"), &atoms));
        assert_reads_clean(file(
            &format!("{LATTICE} {after}"),
            &ATOMS.replace('\n', &format!(" {values}\n")),
        ));
    }
}

#[test]
fn numbers_are_read_as_fortran_writes_them() {
    let header = format!("{LATTICE} {PROPERTIES}");
    assert_reads_clean(file(&header, "Na 5.0D-01 0.0-100 .25 +1.\nCl 0.2d+1 25E-1 \u{2212}3 -1Q0\n"));
    assert_eq!(xyz::read(clean().replace("0.25", "1.5-300").as_bytes()).unwrap().positions[0][2], 1.5e-300);
}

#[test]
fn what_is_passed_over_is_reported() {
    let both = file(&format!("{LATTICE} {PROPERTIES}:charge:R:1"), &ATOMS.replace('\n', " 7\n"));
    for (text, words) in [
        (clean() + &clean().replace("0.5", "0.7"), "another starts on line 5"),
        (clean() + "END\n", "from line 5"),
        (clean().replace("Lattice", "pbc=\"T T F\" Lattice"), "--periodic file"),
        (both, "initial_charges, not of charge"),
    ] {
        let mut frame = xyz::read(text.as_bytes()).unwrap();
        assert!(frame.warnings.pop().unwrap().contains(words), "{text}");
        assert_eq!(frame, expected());
    }
}

#[test]
fn a_missing_cell_or_charge_shows_what_to_add() {
    assert_refused(file(PROPERTIES, ATOMS), 2, "Lattice=\"");
    assert_refused(file(LATTICE, ATOMS), 2, PROPERTIES);
    for plain in ["made by hand", ""] {
        assert_refused(file(plain, ATOMS), 2, "Lattice=\"");
        assert_refused(file(plain, ATOMS), 2, PROPERTIES);
    }
}

#[test]
fn faults_name_their_line_and_cause() {
    assert_refused("", 1, "empty");
    assert_refused("2\n", 2, "ends before");
    for (from, to, line, words) in [
        ("2\nL", "-2\nL", 1, "number of atoms"),
        ("2\nL", "99999999999999999999999\nL", 1, "limit"),
        ("2\nL", "1000000000\nL", 5, "ends after 2 of the 1000000000"),
        ("2\nL", "1\nL", 4, "more than the 1 atoms"),
        ("0 0 6", "0 6", 2, "holds 8"),
        ("0 0 6", "5 5 0", 2, "flat"),
        ("Prop", "Lattice=\"1 1 1\" Prop", 2, "twice"),
        ("Lattice", "lattice=fcc LATTICE", 2, "twice"),
        ("pos:R:3", "POS:R:3:Pos:R:3", 2, "declares pos twice"),
        ("pos:R:3", "pos:R:2", 2, "pos has 2 columns"),
        ("pos:R:3", "pos:R:18446744073709551615", 2, "name:type:columns"),
        ("pos:R:3", "velo:R:3", 2, "lacks pos"),
        ("0.25", "0,25", 3, "`0,25` has a comma"),
        ("0.25", "1.0-2", 3, "not a number"),
        ("0.25", "1e300", 3, "cells away"),
        (" 0.25", "", 3, "declares 5 columns"),
        ("-1.0", "-1.0 3", 4, "has 6"),
        ("-1.0", "NaN", 4, "the charge `NaN` is not finite"),
        ("-1.0", "1e13", 4, "limit"),
    ] {
        assert_refused(clean().replace(from, to), line, words);
    }
}

#[test]
fn an_endless_line_is_refused() {
    assert!(xyz::read(io::repeat(b'1')).unwrap_err().cause.contains("longer than"));
}

#[test]
fn written_numbers_read_back_exactly() {
    let mut frame = expected();
    frame.positions[0] = [0.1 + 0.2, 1e-300, -1.0 / 3.0];
    let results = Results {
        energy: -1.0,
        virial: Some([[0.5; 3]; 3]),
        forces: vec![[1e20; 3]; 2],
        potentials: vec![0.0; 2],
    };
    let mut bytes = Vec::new();
    xyz::write(&mut bytes, &frame, &results).unwrap();
    assert_eq!(xyz::read(&bytes[..]), Ok(frame));
}

#[test]
fn copies_are_shifted_by_cell_vectors() {
    let frame = expected().replicated([1, 2, 3]).unwrap();
    assert_eq!(frame.cell.vectors(), [[4.0, 0.0, 0.0], [2.0, 10.0, 0.0], [0.0, 0.0, 18.0]]);
    assert_eq!(frame.charges, [1.0, -1.0].repeat(6));
    assert_eq!(frame.positions[..2], expected().positions);
    assert_eq!(frame.positions[11], [3.0, 7.5, 9.0]);
    assert!(expected().replicated([0, 1, 1]).is_err() && expected().replicated([1 << 20; 3]).is_err());
}

#[test]
fn the_built_in_box_is_neutral_water() {
    let water = kaiser_pme_cli::water();
    assert_eq!(water.charges, [-0.834, 0.417, 0.417].repeat(1728));
    assert_eq!(water.cell.lengths(), [3.724; 3]);
}

#[test]
fn what_ase_and_the_specification_allow_gives_one_system() {
    let read = |name: &str, column| {
        let path = format!("{}/tests/files/{name}.xyz", env!("CARGO_MANIFEST_DIR"));
        xyz::read_column(std::fs::File::open(path).unwrap(), column)
            .map(|frame| Frame { warnings: Vec::new(), ..frame })
    };
    let lattice = [[5.0, 0.0, 0.0], [1.0, 6.0, 0.0], [0.5, -1.2, 7.0]];
    let expected = Frame {
        cell: Cell::new(lattice).unwrap(),
        periodicity: Periodicity::ALL,
        lattice,
        positions: vec![[0.1, 0.2, 0.3], [2.5, 2.9, 3.1], [1.0, 4.0, 5.5], [4.0, 1.0, 2.2]],
        charges: vec![1.0, -1.0, 2.0, -2.0],
        species: ["Na", "Cl", "Mg", "O"].map(String::from).into(),
        warnings: Vec::new(),
    };
    for name in [
        "ase_zero_initial_and_calc",
        "ase_quote_string",
        "spec_Z",
        "spec_bracket_in_string_array",
        "vec_with_properties",
    ] {
        assert_eq!(read(name, None).as_ref(), Ok(&expected), "{name}");
    }
    assert_eq!(read("ase_q", Some("q")), Ok(expected));
    assert!(read("ase_q", None).unwrap_err().cause.contains("--charge-column"));
    assert!(read("ase_q", Some("p")).unwrap_err().cause.contains("no column `p` among `species, pos, q`"));
}

#[test]
fn strings_hide_brackets_and_a_cell_after_the_atoms_must_be_whole() {
    for array in [r#"a=["]", "[["]"#, "a=['b]', 'c']", r#"a={"}" "\"{"}"#, r#"a=[5" disk]"#] {
        assert_reads_clean(file(&format!("{array} {LATTICE} {PROPERTIES}"), ATOMS));
    }
    assert_reads_clean(clean() + "VEC1 9 0 0\n");
    assert_refused(file(PROPERTIES, ATOMS) + "VEC1 4 0 0\nVEC2 1 5 0\n", 7, "VEC3 x y z");
}

#[test]
fn the_file_may_say_which_axes_repeat() {
    let read = |header: &str, after: &str| {
        let text = file(&format!("{header} {PROPERTIES}"), &format!("{ATOMS}{after}"));
        xyz::read_with(text.as_bytes(), None, Some(Periodic::AsFile))
    };
    let (slab, two_vectors) = ([true, true, false], "VEC1 4 0 0\nVEC2 1 5 0\n");
    for (header, after, repeats) in [
        (LATTICE, "", [true; 3]),
        ("", "", [false; 3]),
        ("pbc=\"F F F\"", "", [false; 3]),
        ("Lattice=\"0 0 0 0 0 0 0 0 0\" pbc=False", "", [false; 3]),
        ("Lattice=\"4 0 0 1 5 0 0 0 0\" pbc=\"T T F\"", "", slab),
        ("Lattice=\"0 5 0\" pbc=[false, true, false]", "", [false, true, false]),
        ("", two_vectors, slab),
        ("pbc=\"1 1 0\"", two_vectors, slab),
    ] {
        let frame = read(header, after).unwrap();
        assert_eq!((frame.periodicity.repeats(), frame.warnings.len()), (repeats, 0), "{header}");

        let (forces, potentials) = (frame.positions.clone(), frame.charges.clone());
        let mut written = Vec::new();
        xyz::write(&mut written, &frame, &Results { energy: 1.0, virial: None, forces, potentials }).unwrap();
        assert_eq!(xyz::read_with(&written[..], None, Some(Periodic::AsFile)), Ok(frame));
    }
    for (header, after, words) in [
        ("pbc=\"T T\"", "", "each of three axes"),
        ("pbc=\"T T F\"", "", "there is no cell"),
        ("pbc=\"T T T\"", two_vectors, "VEC3"),
        ("Lattice=\"4 0 0 0 0 0 0 0 6\" pbc=\"T T F\"", "", "in Lattice"),
    ] {
        let error = read(header, after).unwrap_err();
        assert!(error.cause.contains(words), "{error}");
    }
}

#[test]
fn a_file_that_lacks_open_vectors_is_refused_with_the_flag_that_reads_it() {
    assert_refused(file(PROPERTIES, ATOMS), 2, "--periodic FFF");
    assert_refused(
        file(&format!("Lattice=\"4 5 0\" pbc=\"T T F\" {PROPERTIES}"), ATOMS),
        2,
        "--periodic file",
    );
}
