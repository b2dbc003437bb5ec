"""What scripts ask of PPPM besides forces, against the answers of stock LAMMPS."""

import math
import re

from accuracy import SLAB, TRICLINIC
from harness import (
    ATMOSPHERES,
    COULOMB,
    SALT,
    Rivals,
    Snapshot,
    Solver,
    attempt,
    expect,
    is_ours,
    rms_difference,
    run,
    salt_pairs,
    snapshot,
)

TIGHT = 1e-8
ALLOWED = 1e-4
"""In kcal/mol and Å. The pair styles' own erfc is good to 1.5e-7 of 332 for each pair, and some tens add up."""
STRESS = "compute stress all stress/atom NULL virial"
STRESSES = " ".join(f"c_stress[{element}]" for element in range(1, 7))
TIP4P = """pair_style lj/cut/tip4p/long 1 2 1 1 0.15 8.0
    pair_coeff 1 1 0.155 3.1536
    pair_coeff 2 2 0.0 1.0
    pair_modify table 0"""


def both(
    rivals: Rivals, system: str, style: str = "pppm", options: str = "", **extras: str
) -> tuple[Snapshot, Snapshot]:
    """At a tight accuracy, and with one split, so that the pair style does the same for both."""
    pins = f"kspace_modify gewald 0.52 {options}"
    ours = Solver(rivals.ours, f"kspace_style {style} {TIGHT} decomposition distributed\n{pins}", 2)
    stock = Solver(rivals.stock, f"kspace_style {style} {TIGHT}\n{pins} order 7")
    return snapshot(ours, system, 0, **extras), snapshot(stock, system, 0, **extras)


def check_stress(rivals: Rivals, liquid: str) -> None:
    for name, system, style in (
        ("salt", SALT, "pppm"),
        ("triclinic salt", f"{SALT}\n{TRICLINIC}", "pppm"),
        ("TIP4P", f"{liquid}\n{TIP4P}", "pppm/tip4p"),
    ):
        ours, stock = both(rivals, system, style, before=STRESS, columns=STRESSES)
        stress, force = rms_difference(ours.others, stock.others) / ATMOSPHERES, ours.force_error(stock)
        adds_up = math.isclose(ours.thermo["c_summed"], ours.thermo["poteng"], rel_tol=1e-9)
        expect(
            max(stress, force) < ALLOWED and adds_up and is_ours(ours.log),
            f"{name}: per-atom virials differ by {stress:.1e} kcal/mol, forces by {force:.1e} kcal/mol/Å",
        )

    # Here stock LAMMPS leaves terms out of the pressure, so the atoms must add up to ours.
    charged_slab = f"{SALT}\nset type 1 charge 1.1\n{SLAB}"
    solver = Solver(rivals.ours, "kspace_style pppm 1e-5", 2).modified("slab 3")
    ours = snapshot(solver, charged_slab, before=STRESS, columns=STRESSES)
    summed = [-sum(column) / ours.thermo["volume"] for column in zip(*ours.others, strict=True)]
    pairs = zip(summed, ("pxx", "pyy", "pzz"), strict=False)
    expect(all(math.isclose(found, ours.thermo[key], rel_tol=1e-9) for found, key in pairs), "slab stress")


def check_sums(rivals: Rivals) -> None:
    groups = """region half block 0 12 INF INF INF INF units box
        group half region half
        compute apart cations group/group anions kspace yes
        compute overlapping half group/group anions kspace yes"""
    group_sums = "c_apart c_apart[1] c_overlapping c_overlapping[1] c_overlapping[3]"
    heat = f"""{STRESS}
        velocity all set 0.01 0 0 units box
        velocity anions set -0.02 0.01 0 units box
        compute kinetic all ke/atom
        compute potential all pe/atom
        compute flux all heat/flux kinetic potential stress"""
    adapt = "variable scale equal {}\nfix change all adapt 1 kspace v_scale"
    for name, system, options, before, sums in (
        ("group/group", SALT, "", groups, group_sums),
        ("group/group in a slab", f"{SALT}\n{SLAB}", "slab 3", groups, "c_apart[3] c_overlapping[3]"),
        ("heat/flux", SALT, "", heat, "c_flux[1] c_flux[2]"),
        ("a negative scale", SALT, "", adapt.format(-1), "elong"),
        ("a scale whose fix is gone", SALT, "", f"{adapt.format(0.5)}\nrun 2\nunfix change", "elong"),
        ("slab nozforce", f"{SALT}\n{SLAB}", "slab nozforce", "", "elong"),
    ):
        ours, stock = both(rivals, system, options=options, before=before, sums=sums)
        keys = [key.lower().replace("elong", "e_long") for key in sums.split()]
        # Per atom, since the error of an energy has one sign.
        worst = max(abs(ours.thermo[key] - stock.thermo[key]) for key in keys) / len(ours.forces)
        expect(max(worst, ours.force_error(stock)) < ALLOWED, f"{name}: differs by {worst:.1e} per atom")


def check_pins(rivals: Rivals) -> None:
    pinned = Solver(rivals.ours, "kspace_style pppm 1e-3").modified(
        "gewald 0.35 mesh 20 18 15 order 6 diff ik"
    )
    ours = snapshot(pinned, SALT)
    found = [ours.setting(name) for name in ("G vector", "grid", "stencil order", "differentiation")]
    expect(found == ["0.35", "20 18 15", "6", "ik"], f"kspace_modify is obeyed: {found}")
    log = run(pinned, SALT, "\nrun 0\n".join([salt_pairs("long"), salt_pairs("msm"), salt_pairs("long"), ""]))
    found = re.findall(r"(?:G vector.*|stencil order) = (.*)", log)
    expect(found == ["0.35", "6", "6", "0.35", "6"], f"it outlasts an MSM pair style: {found}")

    exact = snapshot(rivals.ewald(), SALT)
    for accuracy, pins in ((1e-3, "mesh 4 4 4 order 5"), (1e-3, "order 2"), (0, "gewald 0.35 mesh 24 24 24")):
        solvers = [
            Solver(program, f"kspace_style pppm {accuracy}") for program in (rivals.ours, rivals.stock)
        ]
        ours_error, stock_error = (snapshot(one.modified(pins), SALT).force_error(exact) for one in solvers)
        expect(
            ours_error <= max(accuracy * COULOMB, stock_error),
            f"{pins}: force error {ours_error:.1e}, and {stock_error:.1e} in stock LAMMPS",
        )


def check_commands(rivals: Rivals, has_openmp: bool) -> None:
    exact = snapshot(rivals.ewald(), SALT)
    variants = [("", "pppm/cg 1e-5 1e-6"), ("", "pppm/stagger 1e-5")]
    for start, style in variants + [("package omp 2\nsuffix omp", "pppm 1e-5")] * has_openmp:
        ours = snapshot(Solver(rivals.ours, f"kspace_style {style}"), f"{start}\n{SALT}")
        holds = is_ours(ours.log) and ours.force_error(exact) <= 1e-5 * COULOMB
        expect(holds, f"{style} runs on kaiser-pme{' with the suffix omp' * bool(start)}")

    solver = Solver(rivals.ours, "kspace_style pppm 1e-4")
    expect("ignores fftbench" in run(solver.modified("fftbench yes"), SALT, "run 2"), "fftbench ends")
    for commands, words in (
        ("kspace_stile pppm", "Unknown command"),
        ("kspace_modify force 1e-30", "be met"),
    ):
        done = attempt(solver, SALT, f"{commands}\nrun 0")
        expect(done.returncode == 1 and words in done.stdout, f"{commands} exits with {done.returncode}")
