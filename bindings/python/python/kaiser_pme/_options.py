"""The options of the solvers, and the pins that they share with `tune`."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from . import _arguments as arguments
from ._settings import Derivative, SplitKind, Window
from ._stored import Record, public


@public
@dataclass(frozen=True)
class Slab(Record):
    """A system that is periodic along two cell vectors only.

    `axis` is the index of the third vector, which crosses the vacuum. That vector has no effect on the
    result, but the three must span a volume. The slab must be in one piece, and not wrapped along that vector.

    `Slab(2)` gives the sum of `periodic=(True, True, False)`, for which that vector may also be zero.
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
        periodic: ArrayLike,
        boundary: Slab | Dipole | None,
        expected_frames: int | None,
    ) -> None:
        self.tolerance = arguments.optional_real(tolerance, "the tolerance")
        self.coulomb_constant = arguments.real(coulomb_constant, "the Coulomb constant")
        self.threads = arguments.count(threads, "the number of threads")
        self.single = arguments.is_single(precision)
        self.periodic = arguments.periodic(periodic)
        self.expected_frames = arguments.optional_count(expected_frames, "the number of expected frames")
        # The default tolerance is below what f32 reaches, so missing it deserves no warning.
        self.expects_tolerance = self.tolerance is not None or not self.single
        self.slab_axis: int | None = None
        self.permittivity: float | None = None
        if isinstance(boundary, Slab):
            self.slab_axis = arguments.count(boundary.axis, "the axis of the slab")
        elif isinstance(boundary, Dipole):
            self.permittivity = arguments.real(boundary.permittivity, "the permittivity")
        elif boundary is not None:
            raise TypeError(f"the boundary is {boundary!r}, but must be a Slab, a Dipole or None")


class Pins:
    """The settings that the caller has fixed, with the types and the names that the extension module reads."""

    def __init__(
        self,
        cutoff: float | None,
        split: SplitKind | None = None,
        beta: float | None = None,
        bandwidth: float | None = None,
        mesh: tuple[int, int, int] | None = None,
        support: int | None = None,
        window: Window | None = None,
        derivative: Derivative | None = None,
    ) -> None:
        self.cutoff = arguments.optional_real(cutoff, "the cutoff")
        self.split = split
        self.beta = arguments.optional_real(beta, "beta")
        self.bandwidth = arguments.optional_real(bandwidth, "the bandwidth")
        self.mesh = None if mesh is None else arguments.mesh(mesh)
        self.support = arguments.optional_count(support, "the support")
        self.window = window
        self.derivative = derivative


class Exceptions:
    """The pairs that a force field treats apart, with the types and the names that the extension module reads."""

    def __init__(
        self,
        exceptions: tuple[ArrayLike, ArrayLike] | None,
        exclusions: ArrayLike | None,
        scales: ArrayLike,
        lennard_jones_scales: ArrayLike | None,
    ) -> None:
        if exceptions is not None and not (isinstance(exceptions, tuple | list) and len(exceptions) == 2):
            raise TypeError("the exceptions must be a tuple of two arrays: the pairs, and their values")
        pairs, values = exceptions or ([], [])
        self.pairs = arguments.pairs(pairs, "the exceptions")
        self.values = arguments.shaped(values, "the exceptions' values", None, 3)
        if len(self.values) != len(self.pairs):
            raise ValueError(
                f"the exceptions have {len(self.pairs)} pairs, but {len(self.values)} rows of values"
            )
        self.exclusions = arguments.pairs(exclusions, "the exclusions")
        self.scales = arguments.each(scales, "the scales", len(self.exclusions))
        self.lennard_jones_scales = (
            self.scales
            if lennard_jones_scales is None
            else arguments.each(lennard_jones_scales, "the Lennard-Jones scales", len(self.exclusions))
        )
