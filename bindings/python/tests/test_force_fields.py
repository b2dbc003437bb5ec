"""The nonbonded solver on real molecules, against OpenMM's Reference platform."""

import numpy as np
import pytest

import force_fields
from systems import rms

FUNCTIONS = {
    "cut": {"cutoff": 1.0},
    "cut with tail": {"cutoff": 0.9, "mean_tail": True},
    "switch": {"cutoff": 1.2, "modifier": "switch", "switch_from": 1.0},
    "switch with tail": {"cutoff": 1.0, "modifier": "switch", "switch_from": 0.8, "mean_tail": True},
    "no cutoff": {},
}


@pytest.mark.parametrize(
    ("name", "function", "tolerance"),
    [
        *(("water", function, 0.4) for function in FUNCTIONS),
        ("water", "cut", 0.004),
        ("water", "switch", 0.04),
        ("water", "no cutoff", 0.004),
        ("tip4p", "cut with tail", 0.4),
        ("tip4p", "no cutoff", 0.04),
        ("surface", "switch", 1.0),
        ("surface", "no cutoff", 0.4),
        ("villin", "cut with tail", 0.4),
        ("villin", "switch", 0.04),
        ("bilayer", "switch with tail", 0.4),
        ("bilayer", "cut", 0.004),
        ("bilayer", "no cutoff", 0.4),
    ],
)
def test_the_sums_are_those_of_openmm(name, function, tolerance):
    molecules = force_fields.load(name)
    coulomb, coulomb_forces = force_fields.coulomb(name)
    lennard_jones, lennard_jones_forces = force_fields.lennard_jones(name, **FUNCTIONS[function])
    solver = molecules.solver(tolerance, "f32" if tolerance > 0.01 else "f64", **FUNCTIONS[function])
    result = solver.compute(molecules.positions, molecules.atoms[:, 0])

    # An error far below the tolerance would mean that time is wasted.
    assert tolerance / 5 < rms(result.forces - coulomb_forces - lennard_jones_forces) < tolerance
    # This is 0.005 kJ/mol per atom at the usual tolerance, which is a five-hundredth of kT.
    allowed = 0.005 * len(molecules.positions) * tolerance / 0.4
    assert result.coulomb_energy == pytest.approx(coulomb, abs=allowed)
    assert result.lennard_jones_energy == pytest.approx(lennard_jones, abs=allowed)
    assert result.energy == pytest.approx(coulomb + lennard_jones, abs=allowed)


@pytest.mark.parametrize("function", ["switch with tail", "no cutoff"])
def test_the_pressure_of_a_surface_is_the_slope_of_openmms_energy(function):
    """Neither function jumps, so the virial along an axis is the fall of the energy under a strain along it."""
    molecules, strain = force_fields.load("surface"), 1e-4
    options = FUNCTIONS[function]
    result = molecules.solver(0.4, "f32", **options).compute(molecules.positions, molecules.atoms[:, 0])

    def energy(stretch):
        strained = molecules._replace(positions=molecules.positions * stretch, cell=molecules.cell * stretch)
        return force_fields.total_energy(strained, **options)

    # One kJ/mol/nm³ is 16.6 bar. The pressure of this much water swings by hundreds of bar.
    allowed = 10 / 16.6054 * np.linalg.det(molecules.cell)
    for axis in (0, 2):
        change = strain * np.eye(3)[axis]
        slope = (energy(1 - change) - energy(1 + change)) / (2 * strain)
        assert result.virial[axis, axis] == pytest.approx(slope, abs=allowed)
