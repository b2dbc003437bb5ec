"""An accelerated system has the forces, energy and pressure of the original, on OpenMM's Reference platform."""

import copy

import numpy as np
import openmm
import pytest
from openmm import NonbondedForce

from kaiser_pme.openmm import accelerate
from test_openmm_systems import (
    CUTOFF,
    add_offsets,
    add_table,
    context,
    evaluate,
    lipid,
    mixture,
    names,
    nonbonded,
    rms,
    tighten,
    water,
)

# In kJ/mol/nm. It is over a hundred times as tight as the default.
TIGHT = 0.003
# A tenth of a percent of the volume, which is a small move of a barostat.
STRAIN = 1e-3 / 3
BAR = 16.6054  # in one kJ/mol/nm³


def assert_agree(ours, theirs, groups=-1):
    """The energy's limit is the one that the solver's own tests have: 0.005 kJ/mol per atom at a tolerance of 0.4."""
    (energy, forces), (their_energy, their_forces) = evaluate(ours, groups), evaluate(theirs, groups)
    assert rms(forces - their_forces) < TIGHT
    assert energy == pytest.approx(their_energy, abs=0.005 * len(forces) * TIGHT / 0.4)


def pressure(source, positions):
    """The part of the pressure that comes from the energy, in bar. It leaves the context strained."""
    cell = np.array([vector._value for vector in source.getSystem().getDefaultPeriodicBoxVectors()])
    energies = []
    for stretch in (1 - STRAIN, 1 + STRAIN):
        source.setPeriodicBoxVectors(*(stretch * cell))
        source.setPositions(stretch * positions)
        source.computeVirtualSites()
        energies.append(evaluate(source)[0])
    return BAR * (energies[0] - energies[1]) / (6 * STRAIN * np.linalg.det(cell))


def both(system, positions):
    tighten(system)
    return context(accelerate(system, TIGHT), positions), context(system, positions)


def switch(force):
    force.setUseSwitchingFunction(True)
    force.setSwitchingDistance(CUTOFF - 0.15)


def switched_table(system):
    table = add_table(system, squared=True)
    switch(table)
    table.setCutoffDistance(CUTOFF - 0.05)


CASES = {
    "PME": (mixture, lambda system: nonbonded(system).setUseDispersionCorrection(False)),
    "dispersion correction": (mixture, lambda system: None),
    "switch": (mixture, lambda system: switch(nonbonded(system))),
    "Ewald": (mixture, lambda system: nonbonded(system).setNonbondedMethod(NonbondedForce.Ewald)),
    "LJPME": (mixture, lambda system: nonbonded(system).setNonbondedMethod(NonbondedForce.LJPME)),
    "LJPME of one type": (water, lambda system: nonbonded(system).setNonbondedMethod(NonbondedForce.LJPME)),
    "triclinic": (lambda: mixture(sheared=True), lambda system: None),
    "virtual sites": (lambda: water("tip4pew"), lambda system: None),
    "table": (mixture, lambda system: add_table(system).setUseLongRangeCorrection(False)),
    "table of roots, with a switch and another cutoff": (mixture, switched_table),
    "charmm36.xml": (lipid, lambda system: None),
}


@pytest.mark.parametrize("case", CASES)
def test_the_forces_energy_and_pressure_are_those_of_openmm(case):
    make, change = CASES[case]
    system, positions = make()
    change(system)
    ours, theirs = both(system, positions)
    assert not {"NonbondedForce", "CustomNonbondedForce"} & {
        type(f).__name__ for f in ours.getSystem().getForces()
    }
    assert_agree(ours, theirs)
    # The solver promises 5 bar at a tolerance of 0.4, which is 0.04 here, and somewhat more for so few atoms.
    # Where the function is cut, each pair that crosses the cutoff adds a jump of up to 0.02 kJ/mol to OpenMM's
    # energy, or 40 bar, which a mesh would smooth. At this tolerance our pairs reach the cutoff too.
    assert pressure(ours, positions) == pytest.approx(pressure(theirs, positions), abs=0.2)


@pytest.mark.parametrize("method", [NonbondedForce.PME, NonbondedForce.LJPME])
def test_offsets_follow_the_context(method):
    system, positions = mixture()
    nonbonded(system).setNonbondedMethod(method)
    add_offsets(system)
    ours, theirs = both(system, positions)
    assert dict(ours.getParameters()) == dict(theirs.getParameters())
    for name, value in [("unused", 1.0), ("charge", 1.0), ("size", 0.8), ("exception", -0.5)]:
        for source in (ours, theirs):
            source.setParameter(name, value)
        assert_agree(ours, theirs)


def test_offsets_may_switch_everything_on_and_off():
    system, positions = mixture()
    force = nonbonded(system)
    force.addGlobalParameter("charge", 0.0)
    force.addGlobalParameter("size", 0.0)
    for index in range(force.getNumParticles()):
        charge, sigma, epsilon = force.getParticleParameters(index)
        force.setParticleParameters(index, 0.0, sigma, 0.0)
        force.addParticleParameterOffset("charge", index, charge, 0.0, 0.0)
        force.addParticleParameterOffset("size", index, 0.0, 0.0, epsilon)
    ours, theirs = both(system, positions)
    for name, value in [("size", 0.0), ("size", 1.0), ("charge", 1.0), ("size", 0.0), ("charge", 0.0)]:
        for source in (ours, theirs):
            source.setParameter(name, value)
        assert_agree(ours, theirs)


@pytest.mark.parametrize("method", [NonbondedForce.PME, NonbondedForce.LJPME])
def test_direct_and_reciprocal_space_keep_their_groups(method):
    system, positions = mixture()
    force = nonbonded(system)
    force.setNonbondedMethod(method)
    force.setForceGroup(3)
    force.setReciprocalSpaceForceGroup(5)
    add_offsets(system)
    ours, theirs = both(system, positions)
    for source in (ours, theirs):
        source.setParameter("charge", 1.0)
    for groups in ({0}, {3}, {5}):
        assert_agree(ours, theirs, groups)


def test_direct_space_can_be_left_out():
    system, positions = mixture()
    add_table(system)
    nonbonded(system).setIncludeDirectSpace(False)
    ours, theirs = both(system, positions)
    assert names(ours.getSystem()) == ["CustomNonbondedForce", "NonbondedForce (reciprocal space)"]
    assert_agree(ours, theirs)


def test_periodic_exceptions_may_cross_the_box():
    system, positions = mixture()
    wrapped = positions % system.getDefaultPeriodicBoxVectors()[0][0]._value
    with pytest.raises(openmm.OpenMMException, match="setExceptionsUsePeriodicBoundaryConditions"):
        evaluate(context(accelerate(system), wrapped))
    nonbonded(system).setExceptionsUsePeriodicBoundaryConditions(True)
    assert_agree(*both(system, wrapped))


def test_each_of_several_forces_is_replaced_or_kept():
    system, positions = mixture()
    for method in (NonbondedForce.Ewald, NonbondedForce.CutoffPeriodic):
        other = copy.deepcopy(nonbonded(system))
        other.setNonbondedMethod(method)
        other.setForceGroup(method)
        system.addForce(other)
    ours, theirs = both(system, positions)
    kinds = [type(force).__name__ for force in ours.getSystem().getForces()]
    assert kinds == ["NonbondedForce", "PythonForce", "PythonForce"]
    for group in (0, NonbondedForce.Ewald, NonbondedForce.CutoffPeriodic):
        assert_agree(ours, theirs, {group})


UNFIT_TABLES = {
    "another group": lambda system, table: table.setForceGroup(1),
    "another expression": lambda system, table: table.setEnergyFunction("2*" + table.getEnergyFunction()),
    "another exclusion": lambda system, table: table.addExclusion(0, 100),
    "an interaction group": lambda system, table: table.addInteractionGroup([0], [50]),
    "a global parameter": lambda system, table: table.addGlobalParameter("scale", 1.0),
    "no periodicity": lambda system, table: table.setNonbondedMethod(table.CutoffNonPeriodic),
    "no symmetry": lambda system, table: table.getTabulatedFunction(0).setFunctionParameters(3, 3, range(9)),
    "a second function": lambda system, table: nonbonded(system).setParticleParameters(0, 0.0, 0.3, 0.5),
}


@pytest.mark.parametrize("case", UNFIT_TABLES)
def test_a_table_that_cannot_join_stays_with_openmm(case):
    system, _ = mixture()
    table = add_table(system)
    UNFIT_TABLES[case](system, table)
    result = accelerate(system)
    assert openmm.XmlSerializer.serialize(result.getForce(0)) == openmm.XmlSerializer.serialize(table)


SETTINGS = {
    "default": lambda force: None,
    "loose": lambda force: force.setEwaldErrorTolerance(5e-3),
    "tight": lambda force: force.setEwaldErrorTolerance(1e-5),
    "Ewald": lambda force: force.setNonbondedMethod(force.Ewald),
    "LJPME": lambda force: force.setNonbondedMethod(force.LJPME),
    "a coarse mesh": lambda force: force.setPMEParameters(4.5, 20, 20, 20),
    "a small alpha": lambda force: force.setPMEParameters(3.0, 40, 40, 40),
}


@pytest.mark.parametrize("case", SETTINGS)
def test_the_default_error_is_a_little_below_that_of_openmm(case):
    system, positions = water()
    SETTINGS[case](nonbonded(system))
    ours, theirs = (evaluate(context(each, positions))[1] for each in (accelerate(system), system))
    exact = evaluate(context(tighten(system), positions))[1]
    # An error ten times smaller would mean that time is wasted.
    assert rms(theirs - exact) / 10 < rms(ours - exact) < rms(theirs - exact)


@pytest.mark.parametrize("method", [NonbondedForce.PME, NonbondedForce.LJPME])
def test_the_energy_holds_at_the_usual_tolerance(method):
    """Here the meshes carry the Lennard-Jones tail, and LJPME leaves the excess of its C₆ to a mean."""
    system, positions = mixture()
    nonbonded(system).setNonbondedMethod(method)
    energy, forces = evaluate(context(accelerate(system, 0.4), positions))
    exact_energy, exact_forces = evaluate(context(tighten(system), positions))
    assert rms(forces - exact_forces) < 0.4
    assert energy == pytest.approx(exact_energy, abs=0.005 * len(forces))


def test_a_system_without_charges_is_summed_closely():
    system, positions = mixture(charged=False)
    assert_agree(context(accelerate(system), positions), context(system, positions))
