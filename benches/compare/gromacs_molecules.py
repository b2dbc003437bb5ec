"""GROMACS on the nonbonded terms of a real system, at its default accuracy."""

import tempfile
from pathlib import Path

import gromacs
import reference
from molecules import Molecules
from reference import Truncation
from water import CUTOFF, Entry, Plan, rms

# Both favour GROMACS, since atoms at 300 K need a thicker skin for a list that lasts so long.
SKIN = 0.02
LIST_STEPS = 40
MODIFIERS = {"shift": "potential-shift", "force-switch": "force-switch"}


def topology(molecules: Molecules) -> str:
    """One molecule without bonds. Its exceptions are excluded, and those with terms of their own are pairs."""
    lines = ["[ defaults ]", "1 2", "[ atomtypes ]"]
    for index, (sigma, epsilon) in enumerate(zip(molecules.sigmas, molecules.epsilons, strict=True)):
        lines.append(f"T{index} 12 0 A {sigma} {epsilon}")
    lines += ["[ moleculetype ]", "SOL 0", "[ atoms ]"]
    for index, (kind, charge) in enumerate(zip(molecules.types, molecules.charges, strict=True), start=1):
        lines.append(f"{index} T{kind} 1 SOL X {index} {charge}")
    # GROMACS takes exclusions only after a section of bonds.
    lines += ["[ bonds ]", "[ pairs ]"]
    for (i, j), (product, sigma, epsilon) in zip(molecules.pairs + 1, molecules.exceptions, strict=True):
        if product or epsilon:
            lines.append(f"{i} {j} 2 1 {product} 1 {sigma} {epsilon}")
    lines += ["[ exclusions ]", *(f"{i} {j}" for i, j in molecules.pairs + 1)]
    return "\n".join([*lines, "[ system ]", molecules.name, "[ molecules ]", "SOL 1", ""])


def options(truncation: Truncation) -> dict[str, object]:
    cutoff = truncation.cutoff or CUTOFF
    common = {"coulombtype": "pme", "rcoulomb": cutoff, "rvdw": cutoff, "rlist": cutoff + SKIN}
    common |= {"verlet-buffer-tolerance": -1, "nstlist": LIST_STEPS}
    if truncation.cutoff is None:
        return common | {"vdwtype": "pme"}
    return common | {
        "vdw-modifier": MODIFIERS[truncation.modifier],
        "rvdw-switch": truncation.switch_from or 0,
    }


def entry(parent: Path, molecules: Molecules, truncation: Truncation) -> Entry:
    folder, positions = Path(tempfile.mkdtemp(dir=parent)), molecules.frames[reference.FRAME]
    gromacs.write_positions(folder / "conf.g96", positions, molecules.cell.diagonal(), ("X",))
    (folder / "topol.top").write_text(topology(molecules))
    # Tiny steps keep the atoms at rest. The timed half of the run holds one whole life of a list.
    steps = {"nsteps": 2 * LIST_STEPS - 1, "dt": 1e-7, "nstcalcenergy": 1000, "nstcomm": 1000}
    for run, more in (("forces", {"nsteps": 0, "nstfout": 1}), ("md", steps)):
        gromacs.prepare(folder, run, "topol.top", {**options(truncation), **more})
    error = rms(gromacs.forces(folder) - reference.exact(molecules, truncation).forces)
    plan = Plan(truncation.cutoff or CUTOFF, 0.0, *gromacs.mesh_and_order(folder))
    rows = gromacs.MESH_ROWS + gromacs.PAIR_ROWS
    return Entry(gromacs.name(), plan.describe(), error, lambda: gromacs.time(folder, rows) / len(positions))
