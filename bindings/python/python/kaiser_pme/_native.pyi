from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self

from ._arguments import Cell, Floats, Frame
from ._options import Options, Pins
from ._settings import Interaction, Settings, Split

__all__ = [
    "Plan",
    "Solver",
    "__version__",
    "batch",
    "lorentz_berthelot",
    "read_settings",
    "split_terms",
    "tune",
    "write_settings",
]
__version__: str

_Result: TypeAlias = tuple[float, Floats, Floats, Floats]
_Types: TypeAlias = NDArray[np.uint32] | None
_Fields: TypeAlias = dict[str, Any]

@final
class Solver:
    def __new__(
        cls,
        interaction: Interaction,
        cell: Cell,
        options: Options,
        pins: Pins,
        pairs: NDArray[np.uintp],
        scales: Floats,
    ) -> Self: ...
    def compute(self, frame: Frame, types: _Types) -> _Result: ...
    def probe(self, frame: Frame, points: Floats) -> tuple[Floats, Floats]: ...
    def measure(self, frame: Frame) -> _Fields: ...
    def method(self) -> _Fields | None: ...

@final
class Plan:
    def __new__(cls, cell: Cell, settings: Settings, constant: float, threads: int, single: bool) -> Self: ...
    def compute(self, frame: Frame) -> _Result: ...

def batch(frames: list[Frame], options: Options) -> list[_Result]: ...
def lorentz_berthelot(sigmas: Floats, epsilons: Floats) -> list[float]: ...
def tune(cell: Cell, charges: Floats, sample: Floats | None, request: _Fields, pins: Pins) -> _Fields: ...
def split_terms(split: Split, distances: Floats, smooth: bool) -> tuple[Floats, Floats]: ...
def write_settings(settings: Settings) -> str: ...
def read_settings(text: str) -> _Fields: ...
