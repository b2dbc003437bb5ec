"""Small real systems from OpenMM's files, and their nonbonded sums on its Reference platform."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openmm
from openmm import app, unit

import kaiser_pme

COULOMB = 138.935457644  # kJ nm / (mol e²)
# OpenMM's relative error, so its forces are good to about 3e-4 kJ/mol/nm.
EWALD_TOLERANCE = 5e-7


class Molecules(NamedTuple):
    positions: np.ndarray
    cell: np.ndarray
    # The charge, σ and ε of each atom.
    atoms: np.ndarray
    pairs: np.ndarray
    # The charge product, σ and ε of each of those pairs.
    exceptions: np.ndarray

    def solver(self, tolerance, precision, **function):
        kinds, types = np.unique(self.atoms[:, 1:], axis=0, return_inverse=True)
        products, sigmas, epsilons = self.exceptions.T
        values = np.column_stack([products, 4 * epsilons * sigmas**6, 4 * epsilons * sigmas**12])
        return kaiser_pme.Nonbonded(
            self.cell,
            kaiser_pme.LennardJones.lorentz_berthelot(*kinds.T, **function),
            types.ravel(),
            exceptions=(self.pairs, values),
            tolerance=tolerance,
            coulomb_constant=COULOMB,
            precision=precision,
        )


def plain(values):
    return [v.value_in_unit_system(unit.md_unit_system) if unit.is_quantity(v) else v for v in values]


def read(file):
    pdb = app.PDBFile(str(Path(app.__file__).parent / "data" / file))
    return app.Modeller(pdb.topology, pdb.positions)


def column(model, width):
    """Keeps the whole residues within a column along z, in a cell that leaves a narrow gap around it."""
    positions = np.array(model.positions.value_in_unit(unit.nanometer))
    reach = np.abs(positions - positions.mean(axis=0))[:, :2].max(axis=1)
    model.delete(
        [r for r in model.topology.residues() if reach[[a.index for a in r.atoms()]].max() > width / 2]
    )
    height = model.topology.getUnitCellDimensions()[2].value_in_unit(unit.nanometer)
    model.topology.setUnitCellDimensions([width + 0.2, width + 0.2, height])
    return model


@cache
def load(name):
    if name == "surface":
        water = load("water")
        return water._replace(cell=water.cell * [1, 1, 2])
    model, *files = {
        "water": lambda: (read("tip3p.pdb"), "amber14/tip3p.xml"),
        "tip4p": lambda: (read("tip4pew.pdb"), "amber14/tip4pew.xml"),
        "villin": lambda: (read("test.pdb"), "amber14/protein.ff14SB.xml", "amber14/tip3p.xml"),
        "bilayer": lambda: (column(read("DPPC.pdb"), 3.0), "amber14/lipid17.xml", "amber14/tip3p.xml"),
    }[name]()
    system = app.ForceField(*files).createSystem(model.topology, nonbondedMethod=app.PME)
    (force,) = (force for force in system.getForces() if isinstance(force, openmm.NonbondedForce))
    atoms = np.array([plain(force.getParticleParameters(i)) for i in range(force.getNumParticles())])
    rows = np.array([plain(force.getExceptionParameters(i)) for i in range(force.getNumExceptions())])
    # Single precision then holds the positions exactly.
    positions = np.array(model.positions.value_in_unit(unit.nanometer), dtype=np.float32).astype(float)
    cell = np.array(plain(system.getDefaultPeriodicBoxVectors()))
    return Molecules(positions, cell, atoms, rows[:, :2].astype(int), rows[:, 2:])


def by_openmm(molecules, kept, method, cutoff, switch_from=None, mean_tail=False, mesh=(0, 0, 0, 0)):
    """The energy and forces, with each charge, σ and ε multiplied by `kept`. `mesh` may fix β and three sizes.

    A virtual site is an atom like any other, so that its force is compared before it is spread.
    """
    system, force = openmm.System(), openmm.NonbondedForce()
    system.setDefaultPeriodicBoxVectors(*molecules.cell)
    for parameters in molecules.atoms * kept:
        system.addParticle(1.0)
        force.addParticle(*parameters)
    for pair, parameters in zip(molecules.pairs.tolist(), molecules.exceptions * kept, strict=True):
        force.addException(*pair, *parameters)
    force.setNonbondedMethod(method)
    force.setCutoffDistance(cutoff)
    force.setEwaldErrorTolerance(EWALD_TOLERANCE)
    force.setPMEParameters(*mesh)
    force.setLJPMEParameters(*mesh)
    force.setUseDispersionCorrection(mean_tail)
    force.setUseSwitchingFunction(switch_from is not None)
    force.setSwitchingDistance(switch_from or 0.0)
    system.addForce(force)
    platform = openmm.Platform.getPlatformByName("Reference")
    context = openmm.Context(system, openmm.VerletIntegrator(0.001), platform)
    context.setPositions(molecules.positions)
    state = context.getState(getEnergy=True, getForces=True)
    return plain([state.getPotentialEnergy(), state.getForces(asNumpy=True)])


@cache
def coulomb(name):
    return by_openmm(load(name), [1, 1, 0], openmm.NonbondedForce.PME, 1.4)


@cache
def lennard_jones(name, cutoff=None, modifier="none", switch_from=None, mean_tail=False):
    """Its arguments are those of `kaiser_pme.LennardJones`, as far as OpenMM has them."""
    assert modifier == ("none" if switch_from is None else "switch")
    if cutoff is None:
        # Beyond this cutoff OpenMM mixes geometrically, which changes a protein's forces by about 1e-3.
        return by_openmm(load(name), [0, 1, 1], openmm.NonbondedForce.LJPME, 1.45)
    return by_openmm(
        load(name), [0, 1, 1], openmm.NonbondedForce.CutoffPeriodic, cutoff, switch_from, mean_tail
    )


def total_energy(molecules, cutoff=None, modifier="none", switch_from=None, mean_tail=False):
    """Both terms in one pass, on a mesh that does not change with a small strain."""
    assert modifier == ("none" if switch_from is None else "switch")
    method = openmm.NonbondedForce.LJPME if cutoff is None else openmm.NonbondedForce.PME
    return by_openmm(molecules, [1, 1, 1], method, cutoff or 1.0, switch_from, mean_tail, (3.5, 48, 48, 96))[
        0
    ]
