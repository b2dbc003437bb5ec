"""Times Coulomb and Lennard-Jones together on real trajectories, at the measured error of GROMACS's defaults."""

from collections.abc import Callable
from pathlib import Path
from time import perf_counter_ns
from typing import Any

import gromacs_molecules
import reference
import solvers
from molecules import FRAMES, Molecules
from reference import FRAME, Truncation
from water import Array, Entry, Plan, rms

CASES = {
    "cutoff 1 nm": Truncation(1.0, "shift"),
    "force switch": Truncation(1.2, "force-switch", 1.0),
    "LJ-PME": Truncation(),
}
# Played forwards and then backwards, the frames make a loop without a jump. It is longer than the time
# between two audits, so each turn pays for its share of those.
MOVING = (*range(FRAMES), *range(FRAMES - 2, 0, -1))
AT_REST = (FRAME,) * len(MOVING)
COULOMB_TOLERANCE = 0.4


def prepared(
    solver: Any, molecules: Molecules, order: tuple[int, ...], exact: Array
) -> tuple[float, Callable[[], float]]:
    """Lets a solver tune during one loop. Returns its error in that loop, and a timer for further ones."""
    for index in order:
        forces = solver.forces(molecules.frames[index], molecules.charges)
        if index == FRAME:
            error = rms(forces - exact)
    # It still searches and audits as before.
    solver.freeze()

    def time() -> float:
        start = perf_counter_ns()
        for index in order:
            solver.forces(molecules.frames[index], molecules.charges)
        return (perf_counter_ns() - start) / (len(order) * len(molecules.charges))

    return error, time


def describe(method: Any) -> str:
    """The settings of a Coulomb sum."""
    settings = method.settings
    return Plan(round(method.split.cutoff, 3), 0.0, settings.mesh, settings.support).describe("support")


def entries(folder: Path, molecules: Molecules, truncation: Truncation) -> list[Entry]:
    theirs = gromacs_molecules.entry(folder, molecules, truncation)
    solver = solvers.nonbonded(molecules, truncation, theirs.error)
    error, time = prepared(solver, molecules, MOVING, reference.exact(molecules, truncation).forces)
    method = solver.method
    tail = "none" if method.tail_mesh is None else "×".join(map(str, method.tail_mesh))
    channels = f" in {method.channels} channels" if method.channels > 1 else ""
    return [theirs, Entry("kaiser-pme", f"{describe(method.coulomb)}, tail {tail}{channels}", error, time)]


def coulomb_entries(molecules: Molecules) -> list[Entry]:
    """What motion adds to our Coulomb sum, and what exclusions add to that."""
    found = []
    for name, order, with_exclusions in (
        ("Atoms at rest", AT_REST, False),
        ("Moving", MOVING, False),
        ("Moving, with exclusions", MOVING, True),
    ):
        solver = solvers.coulomb(molecules, COULOMB_TOLERANCE, with_exclusions)
        error, time = prepared(solver, molecules, order, reference.coulomb(molecules, with_exclusions)[1])
        found.append(Entry(name, describe(solver.method), error, time))
    return found
