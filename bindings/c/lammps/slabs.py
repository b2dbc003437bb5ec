"""Slabs with an open z axis, against Ewald sums with so much vacuum that their images do not matter."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path

from accuracy import ACCURACY, LATER, SLAB, compare
from features import ALLOWED, STRESS, STRESSES, TIGHT
from harness import (
    ATMOSPHERES,
    COULOMB,
    SALT,
    Request,
    Rivals,
    Snapshot,
    Solver,
    expect,
    rms_difference,
    salt_pairs,
    snapshot,
    snapshots,
)

SPACING = 3.0
FACTOR = 4
"""The gap is then 3.5 times the width of the box, and the field across it falls by exp(-2π · 3.5), or 3e-10."""
WITH_VACUUM = f"kspace_style ewald 1e-9\nkspace_modify slab {FACTOR}"
POLAR = f"{SALT}\n{SLAB}\ndisplace_atoms cations move 0 0 0.5 units box"
BY_ATOM = f"{STRESSES} c_each q z"


def open_slab(accuracy: float, options: str = "", style: str = "pppm") -> str:
    return f"kspace_style {style} {accuracy} {options}\nkspace_modify slab ew2d"


def with_slab_stress(stock: Snapshot) -> Snapshot:
    """LAMMPS leaves the slab correction out of its pressure, so this adds that of a neutral system."""
    charges = [row[-2:] for row in stock.others]
    dipole, second = (sum(q * z**power for q, z in charges) for power in (1, 2))
    factor = 2 * math.pi * COULOMB / (FACTOR * stock.thermo["volume"]) * ATMOSPHERES
    energies = [factor * q * (z * dipole - second / 2) for q, z in charges]
    # Such an energy falls with the area, and grows with the height. A stress is minus a virial.
    signs = {"pxx": 1, "pyy": 1, "pzz": -1}
    others = [
        [stress - sign * energy for stress, sign in zip(row[:3], signs.values(), strict=True)] + row[3:]
        for row, energy in zip(stock.others, energies, strict=True)
    ]
    pressure = sum(energies) / stock.thermo["volume"]
    pressures = {key: stock.thermo[key] + sign * pressure for key, sign in signs.items()}
    return replace(stock, thermo=stock.thermo | pressures, others=others)


def compare_by_atom(name: str, ours: Snapshot, exact: Snapshot) -> None:
    def differ(columns: slice) -> float:
        return rms_difference(*([row[columns] for row in one.others] for one in (ours, exact)))

    force, virial, energy = ours.force_error(exact), differ(slice(6)) / ATMOSPHERES, differ(slice(6, 7))
    expect(
        max(force, virial, energy) < ALLOWED,
        f"{name}: by atom, forces differ by {force:.1e}, virials by {virial:.1e} and energies by {energy:.1e}",
    )


def check_sums(rivals: Rivals) -> None:
    """With one split, the pair style does the same for both. Tuning without a sample saves seconds."""
    split = f"kspace_modify gewald 0.5\n{STRESS}"
    groups = f"{split}\ncompute apart cations group/group anions kspace yes"
    tilted = f"{POLAR}\nchange_box all triclinic xy final 3 remap units box\nset type 1 charge 1.1"
    corrected = f"kspace_style pppm {TIGHT} sample no\nkspace_modify slab {FACTOR}"
    neutral, charged, factor = snapshots(
        rivals.ours,
        [
            Request(f"{POLAR}\n{open_slab(TIGHT, 'sample no')}\n{groups}", 0, "c_apart c_apart[3]", BY_ATOM),
            Request(
                f"{tilted}\n{open_slab(TIGHT, 'sample no decomposition distributed')}\n{split}",
                columns=BY_ATOM,
            ),
            Request(f"{tilted}\n{corrected}\n{split}", columns=BY_ATOM),
        ],
        2,
    )
    request = Request(f"{POLAR}\n{WITH_VACUUM}\n{groups}", 0, "c_apart c_apart[3]", BY_ATOM)
    exact = with_slab_stress(snapshots(rivals.stock, [request])[0])
    compare_by_atom("slab ew2d", neutral, exact)
    # Per atom, since the error of an energy has one sign.
    worst = max(abs(neutral.thermo[key] - exact.thermo[key]) for key in ("c_apart", "c_apart[3]"))
    expect(worst / len(exact.forces) < ALLOWED, f"slab ew2d: group/group differs by {worst:.1e} in all")
    # The stress of a charged slab in stock LAMMPS lacks the background too, so our own correction stands in.
    compare_by_atom("slab ew2d, charged and triclinic", charged, factor)


def check_barostat(rivals: Rivals) -> None:
    """The suffix falls back to the kspace style, and the third rank has no atoms."""
    system = f"processors 1 1 *\n{POLAR}\nchange_box all z delta 0 16 units box"
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder) / "slab.data"
        squeezing = "timestep 2\nfix press all nph x 10000 10000 250 y 10000 10000 250 ptemp 300"
        script = f"{system}\n{open_slab(ACCURACY)}\n{squeezing}"
        request = Request(script, 10, "lx", after=f'write_data "{data}" nocoeff')
        ours = snapshots(rivals.ours.with_suffix(), [request], 3)[0]
        last = f'units real\natom_style charge\nboundary p p f\nread_data "{data}"\n{salt_pairs("long")}'
        exact = snapshot(Solver(rivals.stock, WITH_VACUUM), last, before=STRESS, columns=BY_ATOM)
    shrinkage = 1 - ours.thermo["lx"] / 24
    expect(
        "the system is a slab" in ours.log and shrinkage > 0.02, f"the barostat takes {shrinkage:.0%} off x"
    )
    compare(
        "slab ew2d under a barostat",
        ours,
        with_slab_stress(exact),
        accuracy=LATER * ACCURACY,
        spacing=SPACING,
    )


def check_dispersion(rivals: Rivals) -> None:
    """A plain sum has no images along z. Beyond 60 Å, what it leaves out pulls evenly in the plane."""
    film = f"""{SALT}
        region rest block INF INF INF INF 6 INF units box
        delete_atoms region rest
        change_box all z final 0 6 boundary p p f units box
        set group all charge 0
        neigh_modify one 10000"""
    # The repulsion that our pair style cuts off at 10 Å is below 1e-7 for each pair.
    long = f"pair_style lj/long/coul/long long off 10\n{open_slab(TIGHT, style='pppm/disp')}"
    coefficients = "pair_coeff * * 0.1 2.8\npair_modify table/disp 0"
    ours = snapshot(Solver(rivals.ours, f"{long}\n{coefficients}"), film)
    exact = snapshot(Solver(rivals.stock, f"pair_style lj/cut 60\n{coefficients}"), film)
    force = ours.force_error(exact)
    energy = abs(ours.thermo["poteng"] - exact.thermo["poteng"]) / len(exact.forces)
    # The plain sum lacks 5e-6 of each atom's energy, and our direct part is good to the accuracy times 10 Å.
    expect(
        force <= TIGHT * COULOMB and energy <= 10 * TIGHT * COULOMB + 5e-6,
        f"slab ew2d with dispersion: forces differ by {force:.1e}, energies by {energy:.1e} per atom",
    )


def check_slabs(rivals: Rivals) -> None:
    check_sums(rivals)
    check_barostat(rivals)
    check_dispersion(rivals)
