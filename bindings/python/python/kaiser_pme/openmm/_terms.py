"""OpenMM's energy at given values of the global parameters, as sums that a `Nonbonded` can do."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._arguments import Floats
from .._lennard_jones import LennardJones, Modifier
from ._model import Indices, Model

# A second sum, or a term that is left to its mean, may take this share of the tolerance. Errors add in squares.
MINOR_SHARE = 0.25


@dataclass(frozen=True)
class Sum:
    """The arguments of one `Nonbonded`."""

    charges: Floats
    function: LennardJones
    types: Indices
    exceptions: Floats
    """The charge product, C₆ and C₁₂ of each of the model's pairs."""
    tolerance: float

    def is_empty(self) -> bool:
        return not any(
            part.any() for part in (self.charges, self.function.c6, self.function.c12, self.exceptions)
        )

    def needs_same_solver(self, other: "Sum") -> bool:
        """Whether the two differ only in what a solver takes with each frame."""
        return (
            self.tolerance == other.tolerance
            and np.array_equal(self.function.c6, other.function.c6)
            and np.array_equal(self.function.c12, other.function.c12)
            and np.array_equal(self.types, other.types)
            and np.array_equal(self.exceptions, other.exceptions)
        )


@dataclass(frozen=True)
class Terms:
    """The energy is that of the sums, plus `mean_tail` over the volume."""

    sums: list[Sum]
    mean_tail: float


def terms(model: Model, values: Mapping[str, float], tolerance: float) -> Terms:
    particles = model.particles_at(values)
    products, sigmas, epsilons = model.exceptions_at(values).T
    exceptions = np.column_stack([products, 4 * epsilons * sigmas**6, 4 * epsilons * sigmas**12])
    if model.dispersion_alpha is not None:
        return _ljpme(model, particles, exceptions, tolerance)
    function, types = _truncated(model, particles)
    whole = Sum(particles[:, 0].copy(), function, types, exceptions, tolerance)
    return Terms([whole], _dispersion_correction(model) if model.dispersion_correction else 0.0)


def _classes(particles: Floats) -> tuple[Floats, Floats, Indices]:
    """The σ and ε of each type, and each particle's type."""
    # Where ε is zero, σ means nothing. As complex numbers the pairs are sorted far faster than as rows.
    keys = np.where(particles[:, 2] == 0, 0, particles[:, 1] + 1j * particles[:, 2])
    kinds, types = np.unique(keys, return_inverse=True)
    return kinds.real, kinds.imag, types


def _truncated(model: Model, particles: Floats) -> tuple[LennardJones, Indices]:
    if model.table is not None and model.table_types is not None:
        (c6, c12), types = model.table, model.table_types
    else:
        sigmas, epsilons, types = _classes(particles)
        mixed = LennardJones.lorentz_berthelot(sigmas, epsilons)
        c6, c12 = mixed.c6, mixed.c12
    modifier: Modifier = "none" if model.switch_from is None else "switch"
    cutoff = model.cutoff if model.is_periodic else None
    return LennardJones(c6, c12, cutoff, modifier, model.switch_from), types


def _dispersion_correction(model: Model) -> float:
    """OpenMM's correction times the volume.

    It is not the solver's `mean_tail`, for two reasons. OpenMM takes the parameters at their default values,
    and it averages over the N (N + 1) / 2 pairs that include each particle with itself.
    """
    function, types = _truncated(model, model.particles_at(model.defaults))
    counts = np.bincount(types, minlength=len(function.c6))
    pairs = (np.outer(counts, counts) + np.diag(counts)) * len(types) / (len(types) + 1)

    def missing(power: int) -> float:
        """The integral over space of what the cutoff and the switch take from 1/r to this power."""
        integral = model.cutoff ** (3 - power) / (power - 3)
        if model.switch_from is not None:
            nodes, weights = np.polynomial.legendre.leggauss(64)
            x, width = (nodes + 1) / 2, model.cutoff - model.switch_from
            taken = x**3 * (10 - 15 * x + 6 * x**2)
            integral += width / 2 * float(weights @ (taken * (model.switch_from + width * x) ** (2 - power)))
        return float(4 * math.pi * integral)

    return float(np.sum(pairs * (function.c12 * missing(12) - function.c6 * missing(6))) / 2)


def _ljpme(model: Model, particles: Floats, exceptions: Floats, tolerance: float) -> Terms:
    """OpenMM's LJPME has each pair's own function only within the cutoff, and a geometric C₆ alone beyond it.

    What ends at the cutoff is therefore C₁₂/r¹² − ΔC₆/r⁶, shifted to zero there, where ΔC₆ is the excess over
    the geometric mean. One endless sum of the pairs' own functions holds too much by that function of
    max(r, cutoff). Its forces are usually far below the tolerance, so we take only its mean from the energy.
    Otherwise ΔC₆ gets a shifted sum of its own, and the mean stands only for the last trace of 1/r¹².
    """
    sigmas, epsilons, types = _classes(particles)
    own = LennardJones.lorentz_berthelot(sigmas, epsilons)
    geometric = LennardJones.geometric(sigmas, epsilons).c6
    excess = np.maximum(own.c6 - geometric, 0)
    charges, cutoff, counts = particles[:, 0].copy(), model.cutoff, np.bincount(types)

    mean_tail = -float(counts @ own.c12 @ counts) * 8 * math.pi / (9 * cutoff**9)
    # The RMS force of the excess beyond the cutoff, for particles at random places.
    mean_square = counts @ excess**2 @ counts / (len(types) * np.linalg.det(model.cell))
    excess_force = math.sqrt(mean_square * 144 * math.pi / (11 * cutoff**11))
    minor, major = MINOR_SHARE * tolerance, math.sqrt(1 - MINOR_SHARE**2) * tolerance
    if excess_force <= minor:
        mean_tail += float(counts @ excess @ counts) * 4 * math.pi / (3 * cutoff**3)
        return Terms([Sum(charges, own, types, exceptions, major)], mean_tail)
    endless = Sum(charges, LennardJones(geometric, own.c12), types, exceptions, major)
    shifted = Sum(
        0 * charges, LennardJones(excess, 0 * excess, cutoff, "shift"), types, 0 * exceptions, minor
    )
    return Terms([endless, shifted], mean_tail)
