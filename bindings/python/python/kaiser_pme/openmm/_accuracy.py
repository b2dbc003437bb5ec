"""The tolerance that is as strict as the system's settings are for OpenMM."""

import math

import numpy as np

from .._arguments import Precision
from ._model import COULOMB_CONSTANT, Model

# The estimates below hold for charges at random places, and the charges of a molecule cancel in part.
# OpenMM's real error in water, a protein and a bilayer is at least 0.54 of the estimate for its cutoff.
_SHARE_OF_CUTOFF_ERROR = 0.5
# The like for the error of its mesh, whose splines of order five give forces of order four.
_MESH_ERROR_FACTOR = 0.003
# In kJ/mol/nm. A system without charges has no Ewald error, so its error tolerance is taken as a share of this.
_LEAST_FORCE = 1.0
# In kJ/mol/nm. With NoCutoff, OpenMM has no error but rounding, so there is none to match. This is a tenth of
# the default for water with PME, and about the least for which single precision has room.
_NO_CUTOFF_TOLERANCE = 0.05
# In atoms per nm³. A system without a box is taken to be as dense as water or a protein.
_LIQUID_DENSITY = 100.0


def default_tolerance(model: Model, ewald_error_tolerance: float) -> float:
    """A lower estimate of OpenMM's RMS force error. The part from the cutoff is that of Kolafa and Perram."""
    if not model.is_periodic:
        return _NO_CUTOFF_TOLERANCE
    charges = model.particles_at(model.defaults)[:, 0]
    scale = (
        COULOMB_CONSTANT
        * float(charges @ charges)
        / math.sqrt(max(len(charges), 1) * np.linalg.det(model.cell))
    )
    cutoff, alpha = model.coulomb_cutoff, model.alpha
    error = _SHARE_OF_CUTOFF_ERROR * 2 * scale / math.sqrt(cutoff) * math.exp(-((alpha * cutoff) ** 2))
    # A mesh that OpenMM chooses adds little to that, but one that the user has set may decide the error.
    if model.mesh is not None:
        spacings = np.diag(model.cell) / model.mesh
        mesh_error = _MESH_ERROR_FACTOR * scale * math.sqrt(alpha * np.mean((alpha * spacings) ** 8))
        error = math.hypot(error, mesh_error)
    return float(max(error, ewald_error_tolerance * _LEAST_FORCE))


def precision(model: Model, tolerance: float) -> Precision:
    """Single precision where it has room: its least error is about 1e-5 of the force between neighbours."""
    # Offsets may switch on charges that are zero by default.
    choices = (model.defaults, dict.fromkeys(model.defaults, 0.0), dict.fromkeys(model.defaults, 1.0))
    squares = max(np.sum(model.particles_at(values)[:, 0] ** 2) for values in choices)
    count = max(len(model.particles), 1)
    density = count / np.linalg.det(model.cell) if model.is_periodic else _LIQUID_DENSITY
    between_neighbours = COULOMB_CONSTANT * squares / count * density ** (2 / 3)
    # In kJ/mol/nm. The Lennard-Jones forces of a liquid are this large, whatever its charges.
    repulsion = 300.0
    return "f32" if tolerance >= 3e-5 * max(between_neighbours, repulsion) else "f64"
