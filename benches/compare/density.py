"""The density of rigid water at 300 K and 1 bar, with OpenMM's nonbonded forces and with ours in their place.

Run it with the Python of target/compare-venv, which `run --only nonbonded` makes. Both runs use OpenMM's
integrator and its Monte Carlo barostat.
It fails if the densities differ by more than three standard errors.
"""

import argparse
import os
import sys
from pathlib import Path

import numpy as np
import openmm
from openmm import app, unit

import molecules
import solvers
from molecules import TEMPERATURE
from reference import Truncation
from water import Array

# A switched function does not jump, so the barostat's energies and the forces describe the same model.
TRUNCATION = Truncation(0.9, "switch", 0.8)
TOLERANCE = 0.4
STEP = 0.004
STEPS_PER_MOVE = 5
# The volume forgets its past in a few picoseconds, so blocks of 10 ps are nearly independent.
BLOCK_STEPS = 2500
GRAMS_PER_ML = 1.66053907e-3  # in one dalton/nm³


def our_force() -> openmm.Force:
    water = molecules.load("water")
    solver = solvers.nonbonded(water, TRUNCATION, TOLERANCE)
    # The barostat compares two energies, which must come from one method.
    solver.freeze()

    def compute(state: openmm.State) -> tuple[float, Array]:
        positions = state.getPositions(asNumpy=True).value_in_unit(unit.nanometer)
        cell = state.getPeriodicBoxVectors(asNumpy=True).value_in_unit(unit.nanometer)
        result = solver.compute(positions, water.charges, cell)
        return result.energy, result.forces

    force = openmm.PythonForce(compute)
    force.setUsesPeriodicBoundaryConditions(True)
    return force


def density(is_ours: bool, blocks: int) -> tuple[float, float]:
    """The mean in g/mL, and its standard error. One more block comes first, and is left out."""
    pdb = app.PDBFile(str(Path(app.__file__).parent / "data" / molecules.FILES["water"]))
    system = app.ForceField("amber14/tip3p.xml").createSystem(
        pdb.topology, app.PME, TRUNCATION.cutoff, switchDistance=TRUNCATION.switch_from
    )
    (place,) = (i for i, force in enumerate(system.getForces()) if isinstance(force, openmm.NonbondedForce))
    system.getForce(place).setUseDispersionCorrection(False)
    if is_ours:
        system.removeForce(place)
        system.addForce(our_force())
    system.addForce(openmm.MonteCarloBarostat(1.0, TEMPERATURE, STEPS_PER_MOVE))
    integrator = openmm.LangevinMiddleIntegrator(TEMPERATURE, 1.0, STEP)
    platform = openmm.Platform.getPlatformByName("CPU")
    context = openmm.Context(system, integrator, platform, {"Threads": "1"})
    context.setPositions(pdb.positions)
    context.setVelocitiesToTemperature(TEMPERATURE)
    mass = sum(system.getParticleMass(i).value_in_unit(unit.dalton) for i in range(system.getNumParticles()))

    def sample() -> float:
        integrator.step(STEPS_PER_MOVE)
        volume = context.getState().getPeriodicBoxVolume().value_in_unit(unit.nanometer**3)
        return float(GRAMS_PER_ML * mass / volume)

    means = [np.mean([sample() for _ in range(BLOCK_STEPS // STEPS_PER_MOVE)]) for _ in range(blocks + 1)][1:]
    return float(np.mean(means)), float(np.std(means, ddof=1) / np.sqrt(blocks))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, default=10, help="blocks of 10 ps in each run")
    blocks = parser.parse_args().blocks
    if blocks < 2:
        parser.error(f"--blocks is {blocks}, but a standard error needs at least 2")
    os.environ["OPENMM_CPU_THREADS"] = "1"
    (ours, our_error), (theirs, their_error) = density(True, blocks), density(False, blocks)
    print(f"kaiser-pme: {ours:.4f} ± {our_error:.4f} g/mL\nOpenMM:     {theirs:.4f} ± {their_error:.4f} g/mL")
    if abs(ours - theirs) > 3 * np.hypot(our_error, their_error):
        sys.exit("The densities differ by more than three standard errors.")


if __name__ == "__main__":
    main()
