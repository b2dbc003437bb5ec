"""The split of an interaction, and the settings of a mesh."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, TypeAlias

from numpy.typing import ArrayLike

from . import _arguments as arguments
from . import _native
from ._arguments import Floats
from ._stored import Record, public

SplitKind: TypeAlias = Literal["gaussian", "prolate", "fitted"]
Window: TypeAlias = Literal["fitted", "kaiser-bessel", "bessel", "bspline"]
Interaction: TypeAlias = Literal["coulomb", "dispersion"]
Derivative: TypeAlias = Literal["analytic", "ik"]


@public
@dataclass(frozen=True)
class Split(Record):
    """A split of 1/r or −1/r⁶ into a direct part, which ends at the cutoff, and a smooth part for the mesh.

    With `beta` it is Gaussian, as in erfc(βr)/r. With `bandwidth` it is prolate, or for dispersion fitted.
    """

    cutoff: float
    _: KW_ONLY
    beta: float | None = None
    bandwidth: float | None = None
    interaction: Interaction = "coulomb"

    def __post_init__(self) -> None:
        vars(self).update(
            cutoff=arguments.real(self.cutoff, "the cutoff"),
            beta=arguments.optional_real(self.beta, "beta"),
            bandwidth=arguments.optional_real(self.bandwidth, "the bandwidth"),
        )
        # The library checks the values.
        self.pair([])

    def pair(self, distances: ArrayLike) -> tuple[Floats, Floats]:
        """The direct part between unit charges: the potential, and the force divided by the distance.

        The Gaussian's tail goes on past the cutoff, where a direct sum leaves it out.
        """
        return self._terms(distances, smooth=False)

    def smooth(self, distances: ArrayLike) -> tuple[Floats, Floats]:
        """The rest of the interaction, in the same form. An engine subtracts it for each pair that it excludes."""
        return self._terms(distances, smooth=True)

    def _terms(self, distances: ArrayLike, smooth: bool) -> tuple[Floats, Floats]:
        array = arguments.floats(distances, "the distances")
        potentials, forces = _native.split_terms(self, array.ravel(), smooth)
        return potentials.reshape(array.shape), forces.reshape(array.shape)


@public
@dataclass(frozen=True)
class Settings(Record):
    """The split, mesh and window of a `Pme`. Most users get theirs from `tune`."""

    split: Split
    mesh: tuple[int, int, int]
    support: int
    """The mesh points per axis that a charge touches."""
    _: KW_ONLY
    window: Window = "fitted"
    shape: float | None = None
    """The shape parameter of a Kaiser-Bessel or Bessel window. By default it is the optimal one."""
    prefactor: Literal["pppm", "spme"] = "pppm"
    derivative: Derivative = "analytic"

    def __post_init__(self) -> None:
        if not isinstance(self.split, Split):
            raise TypeError(f"the split is {self.split!r}, but must be a Split")
        vars(self).update(
            mesh=arguments.mesh(self.mesh),
            support=arguments.count(self.support, "the support"),
            shape=arguments.optional_real(self.shape, "the shape"),
        )
        # The library checks the values.
        self.to_json()

    def to_json(self) -> str:
        """The stored form, which the Rust library reads too."""
        return _native.write_settings(self)

    @staticmethod
    def from_json(text: str) -> "Settings":
        """The inverse of `to_json`."""
        return settings_from(_native.read_settings(text))


def settings_from(fields: dict[str, Any]) -> Settings:
    return Settings(Split(**fields.pop("split")), **fields)
