"""The options that the whole sum takes in all its forms."""

from dataclasses import dataclass

from . import _arguments as arguments
from ._stored import Record, public


@public
@dataclass(frozen=True)
class Slab(Record):
    """A system that is periodic along two cell vectors only.

    The vector `axis` has no effect, though the three must span a volume: the solver chooses a vacuum
    that meets its tolerance. The slab must be in one piece, and not wrapped along that vector.
    """

    axis: int = 2


@public
@dataclass(frozen=True)
class Dipole(Record):
    """A large sphere of cells in a medium of this relative permittivity, in place of a conductor.

    Positions are used as given, so a charge must not jump when it leaves the cell.
    """

    permittivity: float = 1.0


class Options:
    """The options, with the types and the names that the extension module reads."""

    def __init__(
        self,
        tolerance: float | None,
        coulomb_constant: float,
        threads: int,
        precision: arguments.Precision,
        boundary: Slab | Dipole | None,
        expected_frames: int | None,
    ) -> None:
        self.tolerance = arguments.optional_real(tolerance, "the tolerance")
        self.coulomb_constant = arguments.real(coulomb_constant, "the Coulomb constant")
        self.threads = arguments.count(threads, "the number of threads")
        self.single = arguments.is_single(precision)
        self.expected_frames = arguments.optional_count(expected_frames, "the number of expected frames")
        self.slab_axis: int | None = None
        self.permittivity: float | None = None
        if isinstance(boundary, Slab):
            self.slab_axis = arguments.count(boundary.axis, "the axis of the slab")
        elif isinstance(boundary, Dipole):
            self.permittivity = arguments.real(boundary.permittivity, "the permittivity")
        elif boundary is not None:
            raise TypeError(f"the boundary is {boundary!r}, but must be a Slab, a Dipole or None")
