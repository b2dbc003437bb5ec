"""Converged nonbonded forces and energies, from OpenMM's Reference platform in double precision."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import openmm
from openmm import unit

from molecules import CACHE, Molecules
from water import Array

Modifier = Literal["none", "shift", "switch", "force-switch", "charmm-switch", "charmm-force-switch"]

# The frame on which errors are measured. A solver tunes on the first, so it has not been fitted to this one.
FRAME = 50
# OpenMM's relative error of the forces, which are about 500 kJ/mol/nm.
EWALD_TOLERANCE = 2e-7
# OpenMM's LJ-PME mixes geometrically beyond its cutoff. So far out, that changes forces by under 1e-3 kJ/mol/nm.
LONGEST_CUTOFF = 1.9


@dataclass(frozen=True)
class Truncation:
    """How a force field ends its Lennard-Jones function. Without a cutoff, all pairs and images count."""

    cutoff: float | None = None
    modifier: Modifier = "none"
    switch_from: float | None = None

    def formula(self, power: int) -> str:
        """What takes the place of 1/rᵖ within the cutoff, in the forms that the engines' manuals give."""
        assert self.cutoff is not None
        p, end, start = power, self.cutoff, self.switch_from or 0.0
        x = f"max(0, r - {start})"
        match self.modifier:
            case "none":
                return f"1/r^{p}"
            case "shift":
                return f"1/r^{p} - {end**-p}"
            case "switch":
                t = f"({x}/{end - start})"
                return f"(1 - 10*{t}^3 + 15*{t}^4 - 6*{t}^5)/r^{p}"
            case "force-switch":
                a = -p * ((p + 4) * end - (p + 1) * start) / (end ** (p + 2) * (end - start) ** 2)
                b = p * ((p + 3) * end - (p + 1) * start) / (end ** (p + 2) * (end - start) ** 3)
                c = end**-p - a / 3 * (end - start) ** 3 - b / 4 * (end - start) ** 4
                return f"1/r^{p} - ({a / 3})*{x}^3 - ({b / 4})*{x}^4 - ({c})"
            case "charmm-switch":
                top = f"({end**2} - r^2)^2*({end**2 - 3 * start**2} + 2*r^2)"
                return f"select({x}, {top}/{(end**2 - start**2) ** 3}, 1)/r^{p}"
            case "charmm-force-switch":
                n = p // 2
                outer = f"{end**n / (end**n - start**n)}*(1/r^{n} - {end**-n})^2"
                return f"select({x}, {outer}, 1/r^{p} - {(start * end) ** -n})"


@dataclass(frozen=True)
class Exact:
    forces: Array
    coulomb_energy: float
    lennard_jones_energy: float


def exact(molecules: Molecules, truncation: Truncation) -> Exact:
    """The whole sum on the frame `FRAME`."""
    (coulomb_energy, first), (energy, second) = coulomb(molecules), lennard_jones(molecules, truncation)
    return Exact(first + second, coulomb_energy, energy)


def coulomb(molecules: Molecules, with_exceptions: bool = True) -> tuple[float, Array]:
    force = openmm.NonbondedForce()
    for charge in molecules.charges:
        force.addParticle(charge, 1.0, 0.0)
    if with_exceptions:
        for (i, j), (product, _, _) in zip(molecules.pairs.tolist(), molecules.exceptions, strict=True):
            force.addException(i, j, product, 1.0, 0.0)
    force.setNonbondedMethod(openmm.NonbondedForce.PME)
    force.setCutoffDistance(1.4)
    force.setEwaldErrorTolerance(EWALD_TOLERANCE)
    return evaluate(molecules, "coulomb" if with_exceptions else "coulomb-all-pairs", [force])


def lennard_jones(molecules: Molecules, truncation: Truncation) -> tuple[float, Array]:
    sigmas, epsilons = molecules.sigmas[molecules.types], molecules.epsilons[molecules.types]
    # Without a cutoff this force is the whole sum, and otherwise it holds only the exceptions.
    force = openmm.NonbondedForce()
    force.setUseDispersionCorrection(False)
    for sigma, epsilon in zip(sigmas, epsilons, strict=True):
        force.addParticle(0.0, sigma, epsilon if truncation.cutoff is None else 0.0)
    for (i, j), (_, sigma, epsilon) in zip(molecules.pairs.tolist(), molecules.exceptions, strict=True):
        force.addException(i, j, 0.0, sigma, epsilon)
    if truncation.cutoff is None:
        force.setNonbondedMethod(openmm.NonbondedForce.LJPME)
        force.setCutoffDistance(min(LONGEST_CUTOFF, 0.499 * molecules.cell.diagonal().min()))
        force.setEwaldErrorTolerance(EWALD_TOLERANCE)
        return evaluate(molecules, "no-cutoff", [force])

    force.setNonbondedMethod(openmm.NonbondedForce.CutoffPeriodic)
    force.setCutoffDistance(0.1)
    pairs = openmm.CustomNonbondedForce(
        f"4*root1*root2*(s^12*({truncation.formula(12)}) - s^6*({truncation.formula(6)})); s = (sigma1 + sigma2)/2"
    )
    pairs.addPerParticleParameter("sigma")
    pairs.addPerParticleParameter("root")
    for sigma, epsilon in zip(sigmas, epsilons, strict=True):
        pairs.addParticle([sigma, epsilon**0.5])
    for i, j in molecules.pairs.tolist():
        pairs.addExclusion(i, j)
    pairs.setNonbondedMethod(openmm.CustomNonbondedForce.CutoffPeriodic)
    pairs.setCutoffDistance(truncation.cutoff)
    label = f"{truncation.modifier}-{truncation.switch_from}-{truncation.cutoff}"
    return evaluate(molecules, label, [force, pairs])


def evaluate(molecules: Molecules, label: str, terms: list[openmm.Force]) -> tuple[float, Array]:
    """The energy and the forces. They are cached under the label, with the positions that they belong to."""
    path, positions = CACHE / f"{molecules.name}-{label}.npz", molecules.frames[FRAME]
    if path.exists():
        with np.load(path) as stored:
            if np.array_equal(stored["positions"], positions):
                return float(stored["energy"]), stored["forces"]
    system = openmm.System()
    system.setDefaultPeriodicBoxVectors(*molecules.cell)
    for _ in positions:
        system.addParticle(1.0)
    for term in terms:
        system.addForce(term)
    platform = openmm.Platform.getPlatformByName("Reference")
    context = openmm.Context(system, openmm.VerletIntegrator(0.001), platform)
    context.setPositions(positions)
    state = context.getState(getEnergy=True, getForces=True)
    energy = state.getPotentialEnergy().value_in_unit_system(unit.md_unit_system)
    forces = np.asarray(state.getForces(asNumpy=True).value_in_unit_system(unit.md_unit_system))
    np.savez(path, positions=positions, energy=energy, forces=forces)
    return energy, forces
