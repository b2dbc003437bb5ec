"""An accelerated system with NoCutoff has the forces and energy of the original, on the Reference platform."""

import numpy as np
import openmm
import pytest
from openmm import NonbondedForce, XmlSerializer

from kaiser_pme.openmm import _driver, accelerate
from test_openmm_systems import (
    add_offsets,
    add_table,
    context,
    evaluate,
    mixture,
    names,
    nonbonded,
    rms,
    water,
)

DEFAULT_TOLERANCE = 0.05


def without_cutoff(make=mixture):
    system, positions = make()
    nonbonded(system).setNonbondedMethod(NonbondedForce.NoCutoff)
    return system, positions


def assert_agree(ours, theirs, tolerance=DEFAULT_TOLERANCE, groups=-1):
    """The solver may be a quarter over. An atom's energy is good to the tolerance times a spacing of 0.2 nm or more."""
    (energy, forces), (their_energy, their_forces) = evaluate(ours, groups), evaluate(theirs, groups)
    assert rms(forces - their_forces) < 1.25 * tolerance
    assert energy == pytest.approx(their_energy, abs=0.2 * tolerance * len(forces))


def ignored_settings(system):
    force = nonbonded(system)
    force.setUseSwitchingFunction(True)
    force.setSwitchingDistance(0.5)
    force.setExceptionsUsePeriodicBoundaryConditions(True)
    force.setEwaldErrorTolerance(0.0)
    force.setForceGroup(1)
    force.setReciprocalSpaceForceGroup(2)


def table(system):
    force = add_table(system)
    force.setNonbondedMethod(force.NoCutoff)
    force.setUseSwitchingFunction(True)
    force.setSwitchingDistance(0.5)


@pytest.mark.parametrize("change", [ignored_settings, table, add_offsets])
def test_the_forces_and_energy_are_those_of_openmm(change):
    system, positions = without_cutoff()
    # This exception spans more than half of the box, which must not matter.
    nonbonded(system).addException(0, 124, 0.3, 0.3, 0.2)
    change(system)
    result = XmlSerializer.deserialize(XmlSerializer.serialize(accelerate(system, 1e-5)))
    assert [type(force).__name__ for force in result.getForces()] == ["PythonForce"]
    assert not result.usesPeriodicBoundaryConditions()
    ours, theirs = context(result, positions), context(system, positions)
    for groups in (-1, {1}, {2}):
        assert_agree(ours, theirs, 1e-5, groups)
    for name in theirs.getParameters():
        for source in (ours, theirs):
            source.setParameter(name, 0.8)
        assert_agree(ours, theirs, 1e-5)


def test_a_molecule_with_virtual_sites_is_minimised_and_run():
    system, positions = without_cutoff(lambda: water("tip4pew"))
    ours, theirs = context(accelerate(system, threads=1), positions), context(system, positions)
    openmm.LocalEnergyMinimizer.minimize(ours, 10, 3)
    ours.getIntegrator().step(3)
    theirs.setPositions(ours.getState(getPositions=True).getPositions())
    assert_agree(ours, theirs)


def test_a_droplet_takes_a_mesh_and_may_lose_an_atom(monkeypatch):
    solvers, new_solver = [], _driver.Driver._new_solver
    monkeypatch.setattr(
        _driver.Driver, "_new_solver", lambda *args: solvers.append(new_solver(*args)) or solvers[-1]
    )
    rng, sites = np.random.default_rng(0), np.array(list(np.ndindex(16, 16, 16)))
    system, force = openmm.System(), NonbondedForce()
    for site in sites:
        system.addParticle(12.0)
        force.addParticle(0.4 - 0.8 * (site.sum() % 2), 0.25, 0.5)
    force.addException(0, 1, 0.1, 0.2, 0.3)
    system.addForce(force)
    positions = 0.3 * sites + rng.normal(0, 0.01, sites.shape)
    ours, theirs = context(accelerate(system, threads=1), positions), context(system, positions)
    assert_agree(ours, theirs)
    assert solvers[-1].method is not None
    positions[0] = -1000
    for source in (ours, theirs):
        source.setPositions(positions)
    assert_agree(ours, theirs)


def test_what_it_cannot_reproduce_stays_or_is_refused():
    system, _ = without_cutoff()
    add_table(system)
    system.addForce(openmm.GBSAOBCForce())
    assert names(accelerate(system)) == ["CustomNonbondedForce", "GBSAOBCForce", "NonbondedForce"]
    nonbonded(system).setIncludeDirectSpace(False)
    with pytest.raises(ValueError, match="NoCutoff and no direct space"):
        accelerate(system)
    nonbonded(system).setNonbondedMethod(NonbondedForce.CutoffNonPeriodic)
    with pytest.raises(ValueError, match="NonbondedForce with CutoffNonPeriodic"):
        accelerate(system)
