"""Rigid water in OpenMM, with its own nonbonded forces and after `accelerate`: the density, and the energy's drift.

It needs `pip install './bindings/python[openmm]'`, and takes about seven minutes on one thread. Both runs have
the default accuracy. It fails if the densities differ, or ours drifts more, by over three standard errors.
"""

import argparse
import copy
import os
import sys

# OpenMM reads this when it loads its platforms.
os.environ["OPENMM_CPU_THREADS"] = "1"

import numpy as np
import openmm
from openmm import app, unit

from kaiser_pme.openmm import accelerate  # type: ignore[import-not-found, unused-ignore]

TEMPERATURE = 300.0
KT = 0.0083144626 * TEMPERATURE
GRAMS_PER_ML = 1.66053907e-3  # in one dalton/nm³
# In nm. The box must stay over twice as wide as the cutoff while its volume swings.
EDGE, CUTOFF = 2.0, 0.9
STEPS_PER_SAMPLE = 10
# The volume forgets its past in a few picoseconds, so blocks of 10 ps are nearly independent.
DENSITY_STEP, DENSITY_BLOCK = 0.004, 2500
DRIFT_STEP, DRIFT_BLOCK = 0.002, 1500

# A mean and its standard error.
Estimate = tuple[float, float]


def estimate(blocks: list[float]) -> Estimate:
    return float(np.mean(blocks)), float(np.std(blocks, ddof=1) / np.sqrt(len(blocks)))


def context(system: openmm.System, integrator: openmm.Integrator) -> openmm.Context:
    return openmm.Context(system, integrator, openmm.Platform.getPlatformByName("CPU"))


def density(system: openmm.System, positions: unit.Quantity, blocks: int) -> tuple[Estimate, openmm.State]:
    """The density at 1 bar in g/mL, and the last state. One more block comes first, and is left out."""
    system = copy.deepcopy(system)
    system.addForce(openmm.MonteCarloBarostat(1.0, TEMPERATURE, STEPS_PER_SAMPLE))
    run = context(system, openmm.LangevinMiddleIntegrator(TEMPERATURE, 1.0, DENSITY_STEP))
    run.setPositions(positions)
    openmm.LocalEnergyMinimizer.minimize(run, 100)
    run.setVelocitiesToTemperature(2 * TEMPERATURE)  # Half of this heat goes into the potential energy.
    mass = sum(system.getParticleMass(i).value_in_unit(unit.dalton) for i in range(system.getNumParticles()))

    def sample() -> float:
        run.getIntegrator().step(STEPS_PER_SAMPLE)
        volume = run.getState().getPeriodicBoxVolume().value_in_unit(unit.nanometer**3)
        return float(GRAMS_PER_ML * mass / volume)

    means = [np.mean([sample() for _ in range(DENSITY_BLOCK // STEPS_PER_SAMPLE)]) for _ in range(blocks + 1)]
    return estimate([float(mean) for mean in means[1:]]), run.getState(getPositions=True, getVelocities=True)


def drift(system: openmm.System, start: openmm.State, blocks: int) -> Estimate:
    """The slope of the total energy without a thermostat, in kT for each atom and ns."""
    run = context(system, openmm.VerletIntegrator(DRIFT_STEP))
    run.setPeriodicBoxVectors(*start.getPeriodicBoxVectors())
    run.setPositions(start.getPositions())
    run.setVelocities(start.getVelocities())

    def sample() -> float:
        run.getIntegrator().step(STEPS_PER_SAMPLE)
        state = run.getState(getEnergy=True)
        energy = state.getPotentialEnergy() + state.getKineticEnergy()
        return float(energy.value_in_unit(unit.kilojoule_per_mole) / (KT * system.getNumParticles()))

    # The errors of the steps add up as in a random walk, so the changes between blocks are nearly independent.
    means = [np.mean([sample() for _ in range(DRIFT_BLOCK // STEPS_PER_SAMPLE)]) for _ in range(blocks + 1)]
    return estimate((np.diff(means) / (1e-3 * DRIFT_BLOCK * DRIFT_STEP)).tolist())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--blocks", type=int, default=14, help="blocks of 10 ps for the density, and 3 for the drift"
    )
    blocks = parser.parse_args().blocks
    if blocks < 2:
        parser.error(f"--blocks is {blocks}, but a standard error needs at least 2")
    force_field, model = app.ForceField("amber14/tip3p.xml"), app.Modeller(app.Topology(), [])
    model.addSolvent(force_field, boxSize=openmm.Vec3(EDGE, EDGE, EDGE))
    stock = force_field.createSystem(model.topology, app.PME, CUTOFF)

    print(f"| {model.topology.getNumResidues()} waters | Density, g/mL | Drift, kT for each atom and ns |")
    print("|---|--:|--:|")
    results = []
    for name, system in [("kaiser-pme", accelerate(stock)), ("OpenMM", stock)]:
        mean, state = density(system, model.positions, blocks)
        slope = drift(system, state, blocks)
        print(f"| {name} | {mean[0]:.4f} ± {mean[1]:.4f} | {slope[0]:.3f} ± {slope[1]:.3f} |", flush=True)
        results.append((mean, slope))
    (our_density, our_drift), (their_density, their_drift) = results
    if abs(our_density[0] - their_density[0]) > 3 * np.hypot(our_density[1], their_density[1]):
        sys.exit("The densities differ by more than three standard errors.")
    if abs(our_drift[0]) - abs(their_drift[0]) > 3 * np.hypot(our_drift[1], their_drift[1]):
        sys.exit("Our energy drifts more, by over three standard errors.")


if __name__ == "__main__":
    main()
