"""A force field's Lennard-Jones function."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as arguments
from . import _native, _stored
from ._arguments import Floats

Modifier: TypeAlias = Literal[
    "none", "shift", "switch", "force-switch", "charmm-switch", "charmm-force-switch"
]


@_stored.public
@dataclass(frozen=True, eq=False, init=False)
class LennardJones:
    """C₁₂/r¹² − C₆/r⁶ for each pair of types, and the way in which the force field ends it.

    Args:
        c6, c12: Symmetric matrices, with a row for each type.
        cutoff: The force field's cutoff. With None, all pairs and images count, as in LJ-PME.
        modifier: What is done to the function before its cutoff. With "none" the energy jumps there, as in
            OpenMM, and "shift" takes a constant from it, as in GROMACS. "switch" is OpenMM's switch of the
            potential, and "force-switch" is GROMACS's of the force. "charmm-switch" and
            "charmm-force-switch" are those of LAMMPS's `lj/charmm` and `lj/charmmfsw`.
        switch_from: The distance at which a switch starts.
        mean_tail: Whether to add what the cutoff leaves out of the energy and the virial of a uniform
            fluid. Engines call this the dispersion correction.

    Raises:
        TypeError: If an argument is of the wrong kind.
        ValueError: If a shape or a value is wrong, or the modifier does not suit the distances.
    """

    c6: Floats
    c12: Floats
    cutoff: float | None
    modifier: Modifier
    switch_from: float | None
    mean_tail: bool

    def __init__(
        self,
        c6: ArrayLike,
        c12: ArrayLike,
        cutoff: float | None = None,
        modifier: Modifier = "none",
        switch_from: float | None = None,
        *,
        mean_tail: bool = False,
    ) -> None:
        if not isinstance(modifier, str):
            raise TypeError(f"the modifier is {modifier!r}, but must be a string, such as 'none' or 'shift'")
        sixth = arguments.square(c6, "the matrix of C6")
        twelfth = arguments.shaped(c12, "the matrix of C12", *sixth.shape)
        sixth.flags.writeable = twelfth.flags.writeable = False
        vars(self).update(
            c6=sixth,
            c12=twelfth,
            cutoff=arguments.optional_real(cutoff, "the Lennard-Jones cutoff"),
            modifier=modifier,
            switch_from=arguments.optional_real(switch_from, "the start of the switch"),
            mean_tail=arguments.flag(mean_tail, "mean_tail"),
        )
        _native.check_lennard_jones(self)

    @staticmethod
    def lorentz_berthelot(
        sigmas: ArrayLike,
        epsilons: ArrayLike,
        cutoff: float | None = None,
        modifier: Modifier = "none",
        switch_from: float | None = None,
        *,
        mean_tail: bool = False,
    ) -> "LennardJones":
        """4ε (σ¹²/r¹² − σ⁶/r⁶), with the arithmetic mean of two types' σ and the geometric mean of their ε."""
        c6, c12 = _mix(sigmas, epsilons, is_geometric=False)
        return LennardJones(c6, c12, cutoff, modifier, switch_from, mean_tail=mean_tail)

    @staticmethod
    def geometric(
        sigmas: ArrayLike,
        epsilons: ArrayLike,
        cutoff: float | None = None,
        modifier: Modifier = "none",
        switch_from: float | None = None,
        *,
        mean_tail: bool = False,
    ) -> "LennardJones":
        """4ε (σ¹²/r¹² − σ⁶/r⁶), with the geometric means of two types' σ and ε, as in OPLS."""
        c6, c12 = _mix(sigmas, epsilons, is_geometric=True)
        return LennardJones(c6, c12, cutoff, modifier, switch_from, mean_tail=mean_tail)

    def __getstate__(self) -> dict[str, Any]:
        return _stored.state(**{name: arguments.plain(value) for name, value in vars(self).items()})

    def __setstate__(self, stored: dict[str, Any]) -> None:
        LennardJones.__init__(self, **_stored.fields(stored))


def _mix(sigmas: ArrayLike, epsilons: ArrayLike, is_geometric: bool) -> tuple[Floats, Floats]:
    sizes = arguments.shaped(sigmas, "the sigmas", None)
    c6, c12 = _native.mix(sizes, arguments.shaped(epsilons, "the epsilons", len(sizes)), is_geometric)
    return np.reshape(c6, (len(sizes), -1)), np.reshape(c12, (len(sizes), -1))
