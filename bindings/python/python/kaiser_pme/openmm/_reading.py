"""Reads OpenMM's forces into a `Model`."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import openmm
from openmm import unit

from .._arguments import Floats
from ._model import Indices, Model, Offset

_METHODS = ("NoCutoff", "CutoffNonPeriodic", "CutoffPeriodic", "Ewald", "PME", "LJPME")

# The expressions that OpenMM's readers write for tables, each with the power of `acoef` that gives C₁₂.
# The first is from force fields such as charmm36.xml, and the second from files of CHARMM, AMBER and GROMACS.
_TABLE_EXPRESSIONS = {
    "acoef(type1,type2)/r^12-bcoef(type1,type2)/r^6": 1,
    "(a/r6)^2-b/r6;r6=r^6;a=acoef(type1,type2);b=bcoef(type1,type2)": 2,
}


def method_name(force: openmm.NonbondedForce) -> str:
    method = force.getNonbondedMethod()
    return next((name for name in _METHODS if getattr(force, name) == method), f"method {method}")


def force_without_unit(value: Any) -> Any:
    return value.value_in_unit(unit.kilojoule_per_mole / unit.nanometer) if unit.is_quantity(value) else value


def model(system: openmm.System, force: openmm.NonbondedForce) -> Model:
    count, method = system.getNumParticles(), method_name(force)
    if force.getNumParticles() != count:
        raise ValueError(
            f"the system has {count} particles, but its NonbondedForce has {force.getNumParticles()}"
        )
    exceptions = _rows(map(force.getExceptionParameters, range(force.getNumExceptions())), 5)
    without_cutoff = Model(
        cell=np.zeros((3, 3)),
        particles=_rows(map(force.getParticleParameters, range(count)), 3),
        pairs=exceptions[:, :2].astype(np.intp),
        exceptions=exceptions[:, 2:],
        periodic_exceptions=False,
        defaults={
            force.getGlobalParameterName(index): force.getGlobalParameterDefaultValue(index)
            for index in range(force.getNumGlobalParameters())
        },
        particle_offsets=_offsets(
            map(force.getParticleParameterOffset, range(force.getNumParticleParameterOffsets())), count
        ),
        exception_offsets=_offsets(
            map(force.getExceptionParameterOffset, range(force.getNumExceptionParameterOffsets())),
            len(exceptions),
        ),
        coulomb_cutoff=math.inf,
        alpha=0.0,
        mesh=None,
        dispersion_alpha=None,
        cutoff=math.inf,
        switch_from=None,
        dispersion_correction=False,
    )
    # With NoCutoff, OpenMM ignores the box and all the settings that `_in_box` reads.
    return without_cutoff if method == "NoCutoff" else _in_box(without_cutoff, system, force)


def _in_box(base: Model, system: openmm.System, force: openmm.NonbondedForce) -> Model:
    """The model with the box and the settings of an Ewald sum."""
    method = method_name(force)
    cutoff = plain(force.getCutoffDistance())
    default_alpha = math.sqrt(-math.log(2 * _error_tolerance(force))) / cutoff
    alpha, *mesh = map(plain, force.getPMEParameters())
    is_mesh_set = alpha != 0 and method != "Ewald"
    is_ljpme = method == "LJPME"
    return replace(
        base,
        cell=np.array([plain(vector) for vector in system.getDefaultPeriodicBoxVectors()]),
        periodic_exceptions=force.getExceptionsUsePeriodicBoundaryConditions(),
        coulomb_cutoff=cutoff,
        alpha=alpha if is_mesh_set else default_alpha,
        mesh=mesh if is_mesh_set else None,
        dispersion_alpha=(plain(force.getLJPMEParameters()[0]) or default_alpha) if is_ljpme else None,
        cutoff=cutoff,
        # With LJPME, OpenMM ignores the switch and the correction.
        switch_from=None if is_ljpme else _switch_from(force),
        dispersion_correction=force.getUseDispersionCorrection() and not is_ljpme,
    )


def with_table(base: Model, force: openmm.Force) -> Model | None:
    """The model with this force as its Lennard-Jones term, or None if the force is anything but such a term."""
    if not _is_plain_pair_force(force, base.is_periodic) or force.getNumParticles() != len(base.particles):
        return None
    table = _table(force)
    exclusions = [force.getExclusionParticles(index) for index in range(force.getNumExclusions())]
    if table is None or not np.array_equal(_sorted(np.array(exclusions)), _sorted(base.pairs)):
        return None
    types = _rows(map(force.getParticleParameters, range(force.getNumParticles())), 1).ravel()
    if not np.isin(types, np.arange(table.shape[1])).all():
        return None
    joined = replace(base, table=table, table_types=types.astype(np.intp))
    if not base.is_periodic:
        return joined
    return replace(
        joined,
        dispersion_alpha=None,
        cutoff=plain(force.getCutoffDistance()),
        switch_from=_switch_from(force),
        dispersion_correction=force.getUseLongRangeCorrection(),
    )


def _is_plain_pair_force(force: openmm.Force, is_periodic: bool) -> bool:
    return (
        isinstance(force, openmm.CustomNonbondedForce)
        and force.getNonbondedMethod() == (force.CutoffPeriodic if is_periodic else force.NoCutoff)
        and force.getNumPerParticleParameters() == 1
        and force.getPerParticleParameterName(0) == "type"
        and force.getNumInteractionGroups() == 0
        and force.getNumGlobalParameters() == 0
        and force.getNumComputedValues() == 0
    )


def _table(force: openmm.CustomNonbondedForce) -> Floats | None:
    """C₆ and C₁₂ by type, if the force's expression and functions are those of a Lennard-Jones table."""
    power = _TABLE_EXPRESSIONS.get("".join(force.getEnergyFunction().split()).rstrip(";"))
    matrices = {}
    for index in range(force.getNumTabulatedFunctions()):
        function = force.getTabulatedFunction(index)
        if isinstance(function, openmm.Discrete2DFunction):
            columns, rows, values = function.getFunctionParameters()
            matrices[force.getTabulatedFunctionName(index)] = np.reshape(values, (rows, columns))
    if power is None or set(matrices) != {"acoef", "bcoef"}:
        return None
    c6, c12 = matrices["bcoef"], matrices["acoef"] ** power
    if c6.shape != c12.shape or not all(np.array_equal(c, c.T) and (c >= 0).all() for c in (c6, c12)):
        return None
    return np.array([c6, c12])


def _error_tolerance(force: openmm.NonbondedForce) -> float:
    tolerance: float = force.getEwaldErrorTolerance()
    if not 0 < tolerance < 0.5:
        raise ValueError(f"the Ewald error tolerance is {tolerance}, but must lie between 0 and 0.5")
    return tolerance


def _switch_from(force: openmm.NonbondedForce | openmm.CustomNonbondedForce) -> float | None:
    return plain(force.getSwitchingDistance()) if force.getUseSwitchingFunction() else None


def _offsets(rows: Iterable[list[Any]], count: int) -> list[Offset]:
    offsets = [(name, index, [plain(scale) for scale in scales]) for name, index, *scales in rows]
    for name, index, _ in offsets:
        if not 0 <= index < count:
            raise ValueError(
                f"an offset of the parameter {name!r} has the index {index}, which is out of range"
            )
    return offsets


def _sorted(pairs: Indices) -> Indices:
    return np.unique(np.sort(pairs.reshape(-1, 2), axis=1), axis=0)


def _rows(rows: Iterable[Iterable[Any]], width: int) -> Floats:
    return np.array([plain(value) for row in rows for value in row], dtype=float).reshape(-1, width)


def plain(value: Any) -> Any:
    """What a getter of OpenMM returns, without its unit, which is always made of nm, kJ/mol and e.

    `value_in_unit` would copy the value and compare units, which takes a twentieth of a step.
    """
    return value._value if unit.is_quantity(value) else value
