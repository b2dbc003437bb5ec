"""Dispersion in the place of pppm/disp, against the ewald/disp of stock LAMMPS."""

import math

from accuracy import SLAB, TRICLINIC
from features import STRESS, STRESSES, TIP4P
from harness import (
    ATMOSPHERES,
    COULOMB,
    PRESSURES,
    SALT,
    Rivals,
    Solver,
    expect,
    is_ours,
    rms_difference,
    snapshot,
)

FILM = "change_box all z scale 2"
ALLOWED = 1e-5
"""In kcal/mol/Å, the accuracy that we ask for."""
OURS = f"kspace_style pppm/disp {ALLOWED / COULOMB}"
EXACT = "kspace_style ewald/disp 1e-12\nkspace_modify gewald 0.6 gewald/disp 0.6"
"""Its modes take the first G vector, and its pairs the second."""
PINS = "kspace_modify gewald 0.52 gewald/disp 0.52"
"""One split makes the pair style do the same for both."""
FINE = "mesh 72 72 72 mesh/disp 72 72 72 order 7 order/disp 7"


def pairs(coulomb: str, mix: str) -> str:
    return f"""pair_style lj/long/coul/long long {coulomb} 8.0
        pair_coeff 1 1 0.13 2.35
        pair_coeff 2 2 0.1 3.4
        pair_modify table 0 table/disp 0 mix {mix}"""


def check_dispersion(rivals: Rivals, liquid: str, ranks: int) -> None:
    check_accuracy(rivals, ranks)
    check_with_charges(rivals, liquid, ranks)
    check_without_z_force(rivals)


def check_accuracy(rivals: Rivals, ranks: int) -> None:
    for name, system, options, steps in (
        ("geometric mixing", f"{SALT}\n{pairs('off', 'geometric')}", "", 0),
        ("arithmetic mixing in a film", f"{SALT}\n{FILM}\n{pairs('off', 'arithmetic')}", "", 0),
        (
            "a triclinic box",
            f"{SALT}\n{TRICLINIC}\n{pairs('off', 'arithmetic')}",
            "decomposition distributed",
            0,
        ),
        (
            "a box that grows",
            f"{SALT}\n{pairs('off', 'arithmetic')}\nfix grow all deform 1 x scale 1.3",
            "\nkspace_modify force/disp/real 3e-6 force/disp/kspace 9e-6",
            4,
        ),
    ):
        ours = snapshot(Solver(rivals.ours, f"{OURS} {options}", ranks), system, steps)
        stock = snapshot(Solver(rivals.stock, EXACT), system, steps)
        atoms, volume = len(ours.forces), ours.thermo["volume"]
        unit = ALLOWED * atoms * (volume / atoms) ** (1 / 3)
        force = ours.force_error(stock) / ALLOWED
        energy = abs(ours.thermo["poteng"] - stock.thermo["poteng"]) / unit
        virial = (
            max(abs(ours.thermo[p] - stock.thermo[p]) for p in PRESSURES) * volume / ATMOSPHERES / (5 * unit)
        )
        adds_up = math.isclose(ours.thermo["c_summed"], ours.thermo["poteng"], rel_tol=1e-9)
        expect(
            max(force, energy, virial) < (1.3 if steps else 1) and adds_up and is_ours(ours.log),
            f"dispersion, {name}: forces, energy and virial take {force:.2f}, {energy:.2f}, {virial:.2f} of the accuracy",
        )


def check_with_charges(rivals: Rivals, liquid: str, ranks: int) -> None:
    tip4p = TIP4P.replace("lj/cut/tip4p/long", "lj/long/tip4p/long long long")
    hybrid = """pair_style hybrid lj/long/coul/long long long 8.0
        pair_coeff * * lj/long/coul/long 0.13 2.35
        pair_modify table 0 table/disp 0"""
    overlay = """pair_style hybrid/overlay lj/long/coul/long long off 8.0 coul/long 8.0
        pair_coeff * * lj/long/coul/long 0.13 2.35
        pair_coeff * * coul/long
        pair_modify table 0 table/disp 0"""
    # Two parts must give what stock gives with one style for both.
    for name, system, style, for_stock in (
        ("salt", f"{SALT}\n{pairs('long', 'arithmetic')}", "pppm/disp", None),
        ("TIP4P", f"{liquid}\n{tip4p}", "pppm/disp/tip4p", None),
        ("hybrid", f"{SALT}\n{hybrid}", "pppm/disp", None),
        ("overlay", f"{SALT}\n{overlay}", "pppm/disp", f"{SALT}\n{hybrid}"),
    ):
        commands = f"kspace_style {style} 1e-8\n{PINS}"
        ours, stock = (
            snapshot(solver, script, before=STRESS, columns=STRESSES)
            for solver, script in (
                (Solver(rivals.ours, commands, ranks), system),
                (Solver(rivals.stock, f"{commands} {FINE}"), for_stock or system),
            )
        )
        stress, force = rms_difference(ours.others, stock.others) / ATMOSPHERES, ours.force_error(stock)
        # Stock's mesh is the limit.
        expect(
            max(stress, force) < 1e-4 and is_ours(ours.log),
            f"dispersion, {name}: per-atom virials differ by {stress:.1e} kcal/mol, forces by {force:.1e} kcal/mol/Å",
        )


def check_without_z_force(rivals: Rivals) -> None:
    """Stock pppm/disp keeps some of its z forces, so those are compared with the pairs' alone."""
    system = f"{SALT}\n{SLAB}\n{pairs('off', 'arithmetic')}"
    commands = f"kspace_style pppm/disp 1e-8\n{PINS} slab nozforce"
    ours = snapshot(Solver(rivals.ours, commands), system)
    stock, by_pairs = (
        snapshot(Solver(rivals.stock, f"{commands} {FINE} {more}"), system) for more in ("", "compute no")
    )
    expected = [[x, y, z] for (x, y, _), (_, _, z) in zip(stock.forces, by_pairs.forces, strict=True)]
    error = rms_difference(ours.forces, expected)
    expect(error < 1e-4, f"dispersion, nozforce: forces differ by {error:.1e} kcal/mol/Å")
