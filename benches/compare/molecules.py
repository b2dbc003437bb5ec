"""Water, a protein and a bilayer, with their force field and a short trajectory, from OpenMM's own files."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import openmm
from numpy.typing import NDArray
from openmm import app, unit

from water import ROOT, Array

CACHE = ROOT / "target" / "compare-systems"
FILES = {"water": "tip3p.pdb", "villin": "test.pdb", "bilayer": "DPPC.pdb"}
TEMPERATURE = 300.0
STEP = 0.002
# The files hold equilibrated positions, so these steps need only settle the new velocities.
SETTLING_STEPS = 150
FRAMES = 100


@dataclass(frozen=True)
class Molecules:
    """The nonbonded terms of a system, and its frames. The units are nm, kJ/mol and e."""

    name: str
    cell: Array
    # Rounded to single precision, so that all programs hold the same numbers. Atoms are never wrapped.
    frames: Array
    charges: Array
    types: NDArray[np.uint32]
    # These two are by type, and mix by the rule of Lorentz and Berthelot.
    sigmas: Array
    epsilons: Array
    pairs: NDArray[np.uint32]
    # The charge product, σ and ε of each of those pairs. They are zero for an excluded one.
    exceptions: Array

    def tables(self) -> tuple[Array, Array]:
        """C₆ and C₁₂ for each pair of types."""
        sigmas = np.add.outer(self.sigmas, self.sigmas) / 2
        return coefficients(sigmas, np.sqrt(np.outer(self.epsilons, self.epsilons)))

    def values(self) -> Array:
        """The charge product, C₆ and C₁₂ of each exception."""
        products, sigmas, epsilons = self.exceptions.T
        return np.column_stack([products, *coefficients(sigmas, epsilons)])

    def coulomb_scales(self) -> Array:
        """The share of its atoms' charge product that each exception keeps."""
        whole = self.charges[self.pairs].prod(axis=1)
        scales: Array = np.divide(self.exceptions[:, 0], whole, out=np.zeros_like(whole), where=whole != 0)
        return scales


def coefficients(sigmas: Array, epsilons: Array) -> tuple[Array, Array]:
    return 4 * epsilons * sigmas**6, 4 * epsilons * sigmas**12


def load(name: str) -> Molecules:
    """The first call runs the dynamics, which takes up to a minute. Later ones read the cache."""
    path = CACHE / f"{name}.npz"
    if not path.exists():
        arrays = simulate(FILES[name])
        CACHE.mkdir(parents=True, exist_ok=True)
        np.savez(path, allow_pickle=False, **arrays)
    with np.load(path) as stored:
        return Molecules(name, **stored)


def simulate(file: str) -> dict[str, NDArray[np.generic]]:
    pdb = app.PDBFile(str(Path(app.__file__).parent / "data" / file))
    system = app.ForceField("amber14-all.xml", "amber14/tip3p.xml").createSystem(
        pdb.topology, nonbondedMethod=app.PME, nonbondedCutoff=0.9, constraints=app.HBonds
    )
    (force,) = (force for force in system.getForces() if isinstance(force, openmm.NonbondedForce))
    atoms = np.array([plain(force.getParticleParameters(index)) for index in range(force.getNumParticles())])
    rows = np.array([plain(force.getExceptionParameters(index)) for index in range(force.getNumExceptions())])
    # Where ε is zero, σ means nothing, and must not make a type of its own.
    atoms[atoms[:, 2] == 0, 1] = 0.0
    rows[rows[:, 4] == 0, 3] = 0.0
    kinds, types = np.unique(atoms[:, 1:], axis=0, return_inverse=True)
    return {
        "cell": np.array(plain(system.getDefaultPeriodicBoxVectors())),
        "frames": trajectory(system, pdb.positions),
        "charges": atoms[:, 0],
        "types": types.ravel().astype(np.uint32),
        "sigmas": kinds[:, 0],
        "epsilons": kinds[:, 1],
        "pairs": rows[:, :2].astype(np.uint32),
        "exceptions": rows[:, 2:],
    }


def plain(values: list[object]) -> list[object]:
    """The values without their units."""
    return [
        v.value_in_unit_system(unit.md_unit_system) if isinstance(v, unit.Quantity) else v for v in values
    ]


def trajectory(system: openmm.System, positions: unit.Quantity) -> Array:
    os.environ["OPENMM_CPU_THREADS"] = "1"
    integrator = openmm.LangevinMiddleIntegrator(TEMPERATURE, 20.0, STEP)
    integrator.setRandomNumberSeed(1)
    platform = openmm.Platform.getPlatformByName("CPU")
    context = openmm.Context(system, integrator, platform, {"Threads": "1"})
    context.setPositions(positions)
    context.applyConstraints(1e-6)
    context.setVelocitiesToTemperature(TEMPERATURE, 1)
    integrator.step(SETTLING_STEPS)
    # Strong friction would slow the atoms' diffusion, and so spare the pair list.
    integrator.setFriction(1.0)
    frames = []
    for _ in range(FRAMES):
        integrator.step(1)
        state = context.getState(getPositions=True)
        frames.append(state.getPositions(asNumpy=True).value_in_unit(unit.nanometer))
    return np.array(frames, dtype=np.float32).astype(np.float64)
