"""What a solver and a plan have in common."""

import threading
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as arguments

T = TypeVar("T")


class Stepper:
    """Holds a cell, and lets one thread at a time take a step."""

    def __init__(self, cell: ArrayLike) -> None:
        self._cell = arguments.cell(cell)
        self._lock = threading.RLock()

    @property
    def cell(self) -> arguments.Floats:
        """A copy of the cell, with a vector in each row."""
        return np.array(self._cell)

    def _step(
        self,
        call: Callable[[arguments.Frame], T],
        positions: ArrayLike,
        charges: ArrayLike,
        cell: ArrayLike | None,
    ) -> T:
        with self._lock:
            vectors = self._cell if cell is None else arguments.cell(cell)
            outcome = call(arguments.frame(positions, charges, vectors))
            self._cell = vectors
            return outcome
