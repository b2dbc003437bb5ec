"""Times a whole step of OpenMM on one thread, with its own nonbonded forces and after `accelerate`.

It needs `pip install './bindings/python[openmm]'`, and prints a table in under three minutes. Both programs
have their default accuracy. Their force errors are measured against a tight sum on the Reference platform.
"""

import argparse
import copy
import os
import statistics
import time
from pathlib import Path

# OpenMM reads this when it loads its platforms.
os.environ["OPENMM_CPU_THREADS"] = "1"

import numpy as np
import openmm
from numpy.typing import NDArray
from openmm import app, unit

from kaiser_pme.openmm import accelerate  # type: ignore[import-not-found, unused-ignore]

AMBER = ("amber14-all.xml", "amber14/tip3p.xml")
CHARMM = ("charmm36.xml", "charmm36/water.xml")
# The structure, the force field, and the options of `createSystem`.
CASES = {
    "villin": ("test.pdb", AMBER, {"nonbondedMethod": app.PME, "nonbondedCutoff": 1.0}),
    "villin-ljpme": ("test.pdb", AMBER, {"nonbondedMethod": app.LJPME, "nonbondedCutoff": 1.0}),
    "bilayer-amber": ("POPC.pdb", AMBER, {"nonbondedMethod": app.PME, "nonbondedCutoff": 1.0}),
    "bilayer-charmm": (
        "POPC.pdb",
        CHARMM,
        {"nonbondedMethod": app.PME, "nonbondedCutoff": 1.2, "switchDistance": 1.0},
    ),
}
TEMPERATURE = 300.0
STEP = 0.002
# Each turn of ours holds one audit, so that their cost counts. OpenMM's turns are of about equal length.
OUR_STEPS, THEIR_STEPS = 100, 10
MOST_ROUNDS = 7
# In seconds. No further round starts after this time, since OpenMM takes seconds for a step with CHARMM's tables.
ROUNDS_TIME = 12.0


def context(system: openmm.System, platform: str) -> openmm.Context:
    integrator = openmm.LangevinMiddleIntegrator(TEMPERATURE, 1.0, STEP)
    return openmm.Context(system, integrator, openmm.Platform.getPlatformByName(platform))


def forces(source: openmm.Context, positions: unit.Quantity) -> NDArray[np.float64]:
    source.setPositions(positions)
    values = source.getState(getForces=True).getForces(asNumpy=True)
    return np.array(values.value_in_unit(unit.kilojoule_per_mole / unit.nanometer))


def rms(vectors: NDArray[np.float64]) -> float:
    return float(np.sqrt(np.mean(np.sum(vectors**2, axis=1))))


def tightened(system: openmm.System) -> openmm.System:
    """A copy whose force error is about 0.01 kJ/mol/nm."""
    result = copy.deepcopy(system)
    for force in result.getForces():
        if isinstance(force, openmm.NonbondedForce):
            force.setEwaldErrorTolerance(1e-5)
    return result


def seconds_per_step(source: openmm.Context, steps: int) -> float:
    start = time.process_time()
    source.getIntegrator().step(steps)
    return (time.process_time() - start) / steps


def row(name: str) -> str:
    file, force_field, options = CASES[name]
    pdb = app.PDBFile(str(Path(app.__file__).parent / "data" / file))
    system = app.ForceField(*force_field).createSystem(pdb.topology, constraints=app.HBonds, **options)

    start = time.process_time()
    ours = context(accelerate(system), "CPU")
    ours.setPositions(pdb.positions)
    ours.applyConstraints(1e-6)
    ours.setVelocitiesToTemperature(TEMPERATURE, 1)
    ours.getIntegrator().step(1)
    setup = time.process_time() - start

    ours.getIntegrator().step(OUR_STEPS)
    theirs = context(system, "CPU")
    theirs.setState(ours.getState(getPositions=True, getVelocities=True))
    # This frame, in the middle of a run, serves for the errors. It also warms OpenMM up.
    positions = ours.getState(getPositions=True).getPositions(asNumpy=True)
    exact = forces(context(tightened(system), "Reference"), positions)
    our_error = rms(forces(ours, positions) - exact)
    start = time.process_time()
    their_error = rms(forces(theirs, positions) - exact)
    their_steps = THEIR_STEPS if time.process_time() - start < ROUNDS_TIME / THEIR_STEPS else 1

    # The two take turns, so that a change in the machine's load strikes both.
    times: list[tuple[float, float]] = []
    start = time.process_time()
    while len(times) < MOST_ROUNDS and time.process_time() - start < ROUNDS_TIME:
        times.append((seconds_per_step(theirs, their_steps), seconds_per_step(ours, OUR_STEPS)))
    their_time, our_time = (1e3 * statistics.median(column) for column in zip(*times, strict=True))
    ratios = sorted(their / our for their, our in times)
    return (
        f"| {name} | {system.getNumParticles()} | {their_error:.2f} | {our_error:.2f} | {their_time:.1f} "
        f"| {our_time:.2f} | {statistics.median(ratios):.1f} ({ratios[0]:.1f} to {ratios[-1]:.1f}) | {setup:.1f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=CASES, help="one system instead of all")
    only = parser.parse_args().only
    print(
        "| System | Atoms | OpenMM's error | Ours | OpenMM's step, ms | Ours | Times as fast | Our start, s |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for name in [only] if only else CASES:
        print(row(name), flush=True)


if __name__ == "__main__":
    main()
