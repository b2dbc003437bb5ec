"""Replaces the forces of a system."""

import copy
import math

import openmm

from .. import _arguments as arguments
from . import _accuracy, _reading
from ._computation import Computation, Options, Part
from ._model import Model


def accelerate(
    system: openmm.System, tolerance: float | None = None, *, threads: int | None = None
) -> openmm.System:
    """A copy of a system, in which `kaiser_pme.Nonbonded` computes the nonbonded forces.

    Each `NonbondedForce` that uses PME, Ewald, LJPME or NoCutoff becomes a `PythonForce` of the same name,
    after the other forces. A `CustomNonbondedForce` with tables of Lennard-Jones coefficients, as CHARMM's,
    joins it. All other forces stay with OpenMM. Call this last, since the copy has no `NonbondedForce` to edit.

    Args:
        system: It is not changed.
        tolerance: The RMS force error allowed, in kJ/mol/nm. The default is a little below the error that
            OpenMM would have with the system's Ewald error tolerance or PME parameters. With NoCutoff it
            is 0.05.
        threads: By default as many as OpenMM's CPU platform has by default, where the system is run.

    Raises:
        TypeError: If an argument is of the wrong kind.
        ValueError: If the system has no force to replace, or a value is wrong.
    """
    if not isinstance(system, openmm.System):
        raise TypeError(f"the system is {system!r}, but must be an openmm.System")
    tolerance = arguments.optional_real(_reading.force_without_unit(tolerance), "the tolerance")
    if tolerance is not None and not 0 < tolerance < math.inf:
        raise ValueError(f"the tolerance is {tolerance}, but must be positive and finite")
    threads = arguments.optional_count(threads, "the number of threads")
    if threads == 0:
        raise ValueError("the number of threads is 0, but must be at least 1")

    others = dict(enumerate(system.getForces()))
    replacements = []
    for place in _replaceable(system):
        force = others.pop(place)
        model = _with_table(_reading.model(system, force), force, others)
        allowed = tolerance or _accuracy.default_tolerance(model, force.getEwaldErrorTolerance())
        options = Options(allowed, _accuracy.precision(model, allowed), threads)
        replacements += [_python_force(force, model, options, *part) for part in _parts(force, model)]

    result = copy.deepcopy(system)
    for place in reversed(range(system.getNumForces())):
        if place not in others:
            result.removeForce(place)
    for replacement in replacements:
        result.addForce(replacement)
    return result


def _replaceable(system: openmm.System) -> list[int]:
    """The indices of the forces to replace. Without any, the caller would wait for a gain that never comes."""
    methods = {
        place: _describe(force)
        for place, force in enumerate(system.getForces())
        if isinstance(force, openmm.NonbondedForce)
    }
    places = [place for place, method in methods.items() if method in ("PME", "Ewald", "LJPME", "NoCutoff")]
    if not places:
        found = [f"NonbondedForce with {method}" for method in methods.values()]
        found = found or [type(force).__name__ for force in system.getForces()]
        raise ValueError(
            "the system needs a NonbondedForce with PME, Ewald, LJPME or NoCutoff, but has "
            + (", ".join(found) or "no forces")
        )
    return places


def _describe(force: openmm.NonbondedForce) -> str:
    """The force's method. NoCutoff has only direct space, so without that there is nothing to replace."""
    method = _reading.method_name(force)
    is_empty = method == "NoCutoff" and not force.getIncludeDirectSpace()
    return "NoCutoff and no direct space" if is_empty else method


def _with_table(model: Model, force: openmm.NonbondedForce, others: dict[int, openmm.Force]) -> Model:
    """Moves a table of Lennard-Jones coefficients from `others` into the model, if one pass can sum both."""
    if force.getIncludeDirectSpace() and not model.has_epsilons():
        for place, other in others.items():
            if other.getForceGroup() == force.getForceGroup():
                joined = _reading.with_table(model, other)
                if joined is not None:
                    del others[place]
                    return joined
    return model


def _parts(force: openmm.NonbondedForce, model: Model) -> list[tuple[Part, int]]:
    """The parts of the sum that the force includes, each with its force group."""
    direct, reciprocal = force.getForceGroup(), force.getReciprocalSpaceForceGroup()
    if reciprocal < 0 or not model.is_periodic:
        reciprocal = direct
    if not force.getIncludeDirectSpace():
        return [("reciprocal", reciprocal)]
    if reciprocal == direct:
        return [("whole", direct)]
    return [("direct", direct), ("reciprocal", reciprocal)]


def _python_force(
    original: openmm.NonbondedForce, model: Model, options: Options, part: Part, group: int
) -> openmm.PythonForce:
    force = openmm.PythonForce(Computation(model, options, part), model.defaults)
    force.setUsesPeriodicBoundaryConditions(model.is_periodic)
    force.setForceGroup(group)
    force.setName(original.getName() + (" (reciprocal space)" if part == "reciprocal" else ""))
    return force
