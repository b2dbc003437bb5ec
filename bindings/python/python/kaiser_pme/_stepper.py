"""What a solver and a plan have in common."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as arguments
from ._lock import Lock

T = TypeVar("T")


class Stepper:
    """Holds a cell, and lets one thread at a time take a step."""

    def __init__(self, cell: ArrayLike | None, periodic: arguments.Periodic) -> None:
        self._cell = arguments.cell_or_none(cell, periodic)
        self._periodic = periodic
        self._lock = Lock()

    @property
    def cell(self) -> arguments.Floats:
        """A copy of the cell, with a vector in each row."""
        return np.array(self._cell)

    @property
    def periodic(self) -> arguments.Periodic:
        """The option `periodic`, as a flag for each vector of the cell."""
        return self._periodic

    def _place(self) -> str:
        """The cell and its periodicity, for a `repr`."""
        if not any(self._periodic):
            return "in open space"
        return f"in the cell {self._cell}" + ("" if all(self._periodic) else f", periodic={self._periodic}")

    def _step(
        self,
        call: Callable[..., T],
        positions: ArrayLike,
        charges: ArrayLike,
        cell: ArrayLike | None,
        *more: object,
        widths: ArrayLike | None = None,
        dipoles: ArrayLike | None = None,
    ) -> T:
        """Calls the extension module with a frame and any further arguments. A new cell is kept only if the call succeeds."""
        with self._lock.get():
            vectors = self._cell if cell is None else arguments.cell(cell)
            outcome = call(arguments.frame(positions, charges, vectors, widths, dipoles), *more)
            self._cell = vectors
            return outcome
