"""GROMACS: rows of its log over a short run of rigid water, and its forces at the start."""

import math
import os
import re
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from water import COULOMB, CUTOFF, EDGE, Array, Entry, Plan, Water

# The script `run` sets this to a build for the processor.
GMX = os.environ.get("GMX", "gmx")
PAIR_ROWS = ("Force", "Neighbor search", "NB X/F buffer ops.")
MESH_ROWS = ("PME mesh",)
MDRUN = "mdrun -ntmpi 1 -ntomp 1 -notunepme -noconfout"

# TIP3P, after Jorgensen et al., J. Chem. Phys. 79, 926 (1983).
TOPOLOGY = """\
[ defaults ]
1 2
[ atomtypes ]
OW 8 15.9994 0 A 0.315061 {epsilon}
HW 1 1.008 0 A 0 0
[ moleculetype ]
SOL 2
[ atoms ]
1 OW 1 SOL OW 1 -0.834
2 HW 1 SOL HW1 1 0.417
3 HW 1 SOL HW2 1 0.417
[ settles ]
1 1 0.09572 0.15139
[ exclusions ]
1 2 3
2 1 3
3 1 2
[ system ]
water
[ molecules ]
SOL {molecules}
"""


def gmx(folder: Path, arguments: str) -> str:
    command = [GMX, "-quiet", "-nobackup", *arguments.split()]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if result.returncode:
        raise RuntimeError(f"gmx {arguments} failed:\n{result.stderr}")
    return result.stdout


def write_positions(
    path: Path, positions: Array, edges: ArrayLike, names: tuple[str, ...] = ("OW", "HW1", "HW2")
) -> None:
    """The GROMOS format, because it keeps nine decimals."""
    size = len(names)
    atoms = "".join(
        f"{index // size % 99999 + 1:5} SOL   {names[index % size]:5}{index + 1:7}{x:15.9f}{y:15.9f}{z:15.9f}\n"
        for index, (x, y, z) in enumerate(positions)
    )
    box = "".join(f"{edge:15.9f}" for edge in np.broadcast_to(edges, 3))
    path.write_text(f"TITLE\natoms\nEND\nPOSITION\n{atoms}END\nBOX\n{box}\nEND\n")


def entry(water: Water, copies: int, beta: float, mesh: int, order: int) -> Entry:
    """The reciprocal step, in a run of real water."""
    return timed(water, copies, Plan(CUTOFF, beta, (mesh,) * 3, order), MESH_ROWS, 0.636386, {"dt": 0.001})


def whole_entry(
    water: Water, copies: int, plan: Plan, rows: tuple[str, ...] = MESH_ROWS + PAIR_ROWS
) -> Entry:
    """The Coulomb sum alone, with a thin skin and a long-lived list. Tiny steps keep such water from collapsing."""
    options = {"dt": 1e-5, "nstlist": 20, "rlist": plan.cutoff + 0.02, "verlet-buffer-tolerance": -1}
    return timed(water, copies, plan, rows, 0.0, options)


def timed(
    water: Water,
    copies: int,
    plan: Plan,
    rows: tuple[str, ...],
    epsilon: float,
    dynamics: Mapping[str, object],
) -> Entry:
    folder = Path(tempfile.mkdtemp(dir=water.folder))
    positions = water.replicated(copies)
    write_positions(folder / "conf.g96", positions, copies * EDGE)

    def run(name: str, epsilon: float, options: dict[str, object]) -> None:
        options |= {
            "coulombtype": "pme",
            "pme-order": plan.order,
            "ewald-rtol": math.erfc(plan.beta * plan.cutoff),
        }
        options |= {"rcoulomb": plan.cutoff, "rvdw": plan.cutoff}
        options |= {f"fourier-n{axis}": points for axis, points in zip("xyz", plan.mesh, strict=True)}
        (folder / f"{name}.top").write_text(TOPOLOGY.format(epsilon=epsilon, molecules=len(positions) // 3))
        prepare(folder, name, f"{name}.top", options)

    # Without Lennard-Jones terms, the forces are Coulomb's alone.
    run(
        "forces",
        0.0,
        {"nsteps": 0, "continuation": "yes", "nstfout": 1, "rlist": 1.05, "verlet-buffer-tolerance": -1},
    )
    error = water.error(forces(folder) / COULOMB + np.tile(water.bonded(), (copies**3, 1)))

    # The second half is timed. For the pairs it holds whole lives of a list.
    steps = 120 if copies == 1 else 12 if rows == MESH_ROWS else 40
    start = {"nsteps": steps - 1, "nstcalcenergy": 1000, "nstcomm": 1000, "gen-vel": "yes", "gen-seed": 1}
    run("md", epsilon, {**start, **dynamics})
    return Entry(name(), plan.describe(), error, lambda: time(folder, rows) / len(positions))


def prepare(folder: Path, run: str, topology: str, options: Mapping[str, object]) -> None:
    (folder / f"{run}.mdp").write_text("".join(f"{key} = {value}\n" for key, value in options.items()))
    gmx(folder, f"grompp -f {run}.mdp -p {topology} -c conf.g96 -o {run}.tpr -maxwarn 2")


def forces(folder: Path) -> Array:
    """Those of the run that is prepared as `forces`."""
    gmx(folder, f"{MDRUN} -deffnm forces")
    dump = re.findall(r"f\[ *\d+\]=\{(.*)\}", gmx(folder, "dump -f forces.trr"))
    return np.array([row.split(",") for row in dump], dtype=np.float64)


def mesh_and_order(folder: Path) -> tuple[tuple[int, ...], int]:
    """Those that GROMACS chose for the run that is prepared as `forces`, once `forces` has run it."""
    log = (folder / "forces.log").read_text()
    keys = ("fourier-nx", "fourier-ny", "fourier-nz", "pme-order")
    *mesh, order = (int(re.findall(rf"{key} += (\d+)", log)[0]) for key in keys)
    return tuple(mesh), order


def time(folder: Path, rows: tuple[str, ...]) -> float:
    """The nanoseconds of these rows in a step of the run that is prepared as `md`."""
    gmx(folder, f"{MDRUN} -resethway -deffnm md")
    log = (folder / "md.log").read_text()

    def row(title: str) -> list[float]:
        """Its calls, seconds and cycles."""
        return [float(word) for word in re.findall(rf"\n {title} +1 +1 +(\S+) +(\S+) +(\S+)", log)[0]]

    # Seconds are printed to three decimals only, so take the rows' share of the cycles.
    calls, cycles = row("PME mesh")[0], sum(row(title)[2] for title in rows)
    all_seconds, all_cycles = map(float, re.findall(r"\n Total +(\S+) +(\S+) +100", log)[0])
    return 1e9 * all_seconds * cycles / all_cycles / calls


def name() -> str:
    simd = re.findall(r"SIMD instructions: +(\S+)", gmx(Path(), "--version"))[0]
    return f"GROMACS, {simd}"
