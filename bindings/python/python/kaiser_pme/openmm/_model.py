"""What a system's nonbonded forces hold, as plain data in nm, kJ/mol and e."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _arguments as arguments
from .. import _stored
from .._arguments import Floats

Indices: TypeAlias = NDArray[np.intp]
# A global parameter's name, the index of a row, and what one unit of the parameter adds to that row.
Offset: TypeAlias = tuple[str, int, list[float]]

# OpenMM's value, in kJ nm / (mol e²).
COULOMB_CONSTANT = 138.93545764438198


@dataclass(frozen=True)
class Model:
    """A `NonbondedForce`, and perhaps a table that takes the place of its Lennard-Jones parameters."""

    cell: Floats
    """The system's default cell. With NoCutoff it is zero."""
    particles: Floats
    """The charge, σ and ε of each particle, without offsets."""
    pairs: Indices
    exceptions: Floats
    """The charge product, σ and ε of each of those pairs, without offsets."""
    periodic_exceptions: bool
    defaults: dict[str, float]
    """The default value of each global parameter."""
    particle_offsets: list[Offset]
    exception_offsets: list[Offset]

    coulomb_cutoff: float
    """With NoCutoff, this and `cutoff` are infinite, and `alpha` is zero."""
    alpha: float
    """The parameter of OpenMM's split of 1/r, as in erfc(αr)/r."""
    mesh: list[int] | None
    """OpenMM's mesh for the charges, if the system sets it."""
    dispersion_alpha: float | None
    """The parameter of OpenMM's split of 1/r⁶. It is None unless the Lennard-Jones term is summed by LJPME."""

    cutoff: float
    """This and the following fields describe the Lennard-Jones term."""
    switch_from: float | None
    dispersion_correction: bool
    table: Floats | None = None
    """C₆ and C₁₂ for each pair of `table_types`, of shape (2, T, T)."""
    table_types: Indices | None = None

    @property
    def is_periodic(self) -> bool:
        return math.isfinite(self.coulomb_cutoff)

    def particles_at(self, values: Mapping[str, float]) -> Floats:
        return _with_offsets(self.particles, self.particle_offsets, values)

    def exceptions_at(self, values: Mapping[str, float]) -> Floats:
        return _with_offsets(self.exceptions, self.exception_offsets, values)

    def has_epsilons(self) -> bool:
        """Whether the particles have a Lennard-Jones term of their own, at any value of the parameters."""
        return bool(self.particles[:, 2].any()) or any(scales[2] for _, _, scales in self.particle_offsets)

    def __getstate__(self) -> dict[str, Any]:
        # Lists do not tie a stored system to a version of NumPy.
        return _stored.state(
            **{item.name: arguments.plain(getattr(self, item.name)) for item in fields(self)}
        )

    def __setstate__(self, stored: dict[str, Any]) -> None:
        values = _stored.fields(stored)
        for name in ("cell", "particles", "exceptions"):
            values[name] = np.array(values[name], dtype=float).reshape(-1, 3)
        values["pairs"] = np.array(values["pairs"], dtype=np.intp).reshape(-1, 2)
        if values["table"] is not None:
            values["table"], values["table_types"] = (
                np.array(values["table"]),
                np.array(values["table_types"]),
            )
        vars(self).update(values)


def _with_offsets(rows: Floats, offsets: list[Offset], values: Mapping[str, float]) -> Floats:
    result = rows.copy()
    if offsets:
        names, indices, scales = zip(*offsets, strict=True)
        np.add.at(result, list(indices), np.array([[values[name]] for name in names]) * scales)
    return result
