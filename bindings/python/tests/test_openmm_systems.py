"""Small systems for the tests of `kaiser_pme.openmm`. Each call returns a new system and its positions."""

import copy
from functools import cache

import numpy as np
import openmm
from openmm import app

from force_fields import read

EDGE = 1.8
CUTOFF = 0.85
SIGMAS, EPSILONS = np.array([0.32, 0.24, 0.1]), np.array([0.6, 0.2, 0.0])


def nonbonded(system):
    return next(force for force in system.getForces() if isinstance(force, openmm.NonbondedForce))


def rms(forces):
    return np.sqrt(np.mean(np.sum(forces**2, axis=1)))


def names(system):
    return [force.getName() for force in system.getForces()]


def tighten(system):
    """Makes OpenMM's force error about 5e-4 kJ/mol/nm, on a smaller mesh than its own rule would take."""
    for force in system.getForces():
        if isinstance(force, openmm.NonbondedForce):
            force.setEwaldErrorTolerance(1e-8)
            force.setPMEParameters(4.5, 96, 96, 96)
            force.setLJPMEParameters(4.5, 48, 48, 48)
    return system


def context(system, positions, integrator=None, platform="Reference"):
    integrator = integrator or openmm.VerletIntegrator(0.002)
    options = {"Threads": "1"} if platform == "CPU" else {}
    result = openmm.Context(system, integrator, openmm.Platform.getPlatformByName(platform), options)
    result.setPositions(positions)
    result.computeVirtualSites()
    return result


def evaluate(source, groups=-1):
    state = source.getState(getEnergy=True, getForces=True, groups=groups)
    return state.getPotentialEnergy()._value, state.getForces(asNumpy=True)._value


def mixture(sheared=False, charged=True):
    """Rows of five atoms of three types on a shaken lattice, with excluded and scaled pairs and a net charge."""
    rng = np.random.default_rng(1)
    # With a stronger shear, the Reference platform's neighbour list misses a pair that the CPU platform finds.
    cell = EDGE * np.array([[1, 0, 0], [0.2, 1, 0], [-0.1, 0.15, 1]] if sheared else np.eye(3))
    positions = np.array(list(np.ndindex(5, 5, 5))) / 5 @ cell + rng.normal(0, 0.02, (125, 3))
    system, force = openmm.System(), openmm.NonbondedForce()
    system.setDefaultPeriodicBoxVectors(*cell)
    for index in range(len(positions)):
        system.addParticle(12.0)
        force.addParticle(charged * rng.uniform(-0.6, 0.6), SIGMAS[index % 3], EPSILONS[index % 3])
    for first in range(0, len(positions), 5):
        force.addException(first, first + 1, 0.0, 1.0, 0.0)
        force.addException(first + 2, first, charged * 0.1, 0.4, 0.3)
        force.addException(first + 3, first + 4, charged * -0.2, 0.3, 0.1)
    force.setNonbondedMethod(force.PME)
    force.setCutoffDistance(CUTOFF)
    system.addForce(force)
    return system, positions


def add_offsets(system):
    force = nonbonded(system)
    for name, default in [("unused", 2.0), ("charge", 0.2), ("size", 0.3), ("exception", 0.0)]:
        force.addGlobalParameter(name, default)
    for index in range(0, 30, 2):
        force.addParticleParameterOffset("charge", index, 0.3, 0.0, 0.0)
        force.addParticleParameterOffset("size", index, -0.1, 0.02, 0.4)
        force.addExceptionParameterOffset("exception", index, 0.2, 0.0, 0.0)
    force.addExceptionParameterOffset("size", 1, 0.0, 0.1, 0.5)


def add_table(system, squared=False):
    """Moves a mixture's Lennard-Jones term to a table as OpenMM's readers do, with one pair that follows no rule."""
    sigmas, epsilons = np.add.outer(SIGMAS, SIGMAS) / 2, np.sqrt(np.outer(EPSILONS, EPSILONS))
    epsilons[0, 1] = epsilons[1, 0] = 0.7
    c6, c12 = 4 * epsilons * sigmas**6, 4 * epsilons * sigmas**12
    table = openmm.CustomNonbondedForce(
        "(a/r6)^2-b/r6; r6=r^6;a=acoef(type1, type2);b=bcoef(type1, type2);"
        if squared
        else "acoef(type1, type2)/r^12 - bcoef(type1, type2)/r^6;"
    )
    for name, matrix in [("acoef", np.sqrt(c12) if squared else c12), ("bcoef", c6)]:
        table.addTabulatedFunction(name, openmm.Discrete2DFunction(3, 3, matrix.ravel()))
    table.addPerParticleParameter("type")
    table.setNonbondedMethod(table.CutoffPeriodic)
    table.setCutoffDistance(CUTOFF)
    table.setUseLongRangeCorrection(True)
    force = nonbonded(system)
    for index in range(force.getNumParticles()):
        force.setParticleParameters(index, force.getParticleParameters(index)[0], 1.0, 0.0)
        table.addParticle([index % 3])
    for index in range(force.getNumExceptions()):
        table.addExclusion(*force.getExceptionParameters(index)[:2])
    system.addForce(table)
    return table


def water(model="tip3p"):
    return copy.deepcopy(_water(model))


def lipid():
    """One lipid and the water near it, from charmm36.xml."""
    return copy.deepcopy(_charmm())


def _cut_out(model, centre, edge):
    """Keeps the whole residues within a cube, in a cell that leaves a narrow gap around it."""
    is_outside = np.abs(np.array(model.positions._value) - centre).max(axis=1) > edge / 2 - 0.06
    model.delete([r for r in model.topology.residues() if is_outside[[a.index for a in r.atoms()]].any()])
    model.topology.setUnitCellDimensions([edge] * 3)
    return model


@cache
def _water(name):
    model = read(f"{name}.pdb")
    _cut_out(model, np.mean(model.positions._value, axis=0), EDGE)
    system = app.ForceField(f"amber14/{name}.xml").createSystem(model.topology, app.PME, CUTOFF)
    return system, np.array(model.positions._value)


@cache
def _charmm():
    model = read("POPC.pdb")
    residues = list(model.topology.residues())
    lipid = next(residue for residue in residues if residue.name != "HOH")
    positions = np.array(model.positions._value)
    own = positions[[atom.index for atom in lipid.atoms()]]

    def is_near(residue):
        return (
            residue.name == "HOH"
            and np.linalg.norm(own - positions[next(residue.atoms()).index], axis=1).min() < 0.7
        )

    model.delete([residue for residue in residues if residue is not lipid and not is_near(residue)])
    model.topology.setUnitCellDimensions(np.ptp(model.positions._value, axis=0) + 0.2)
    field = app.ForceField("charmm36.xml", "charmm36/water.xml")
    system = field.createSystem(model.topology, app.PME, CUTOFF, switchDistance=CUTOFF - 0.15)
    return system, np.array(model.positions._value)
