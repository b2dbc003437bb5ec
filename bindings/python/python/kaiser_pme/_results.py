"""What calls return. All arrays are of float64, and are the caller's to keep."""

from dataclasses import dataclass

from ._arguments import Floats
from ._settings import Settings, Split
from ._stored import Record, public


@public
@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Record):
    """The sum for one frame."""

    energy: float
    forces: Floats
    """Of shape (N, 3)."""
    potentials: Floats
    """At each charge, without its own 1/r. Half of `charges @ potentials` is the energy."""
    virial: Floats
    """The sum of r ⊗ F, of shape (3, 3). The stress is minus this over the volume."""


@public
@dataclass(frozen=True, eq=False, kw_only=True)
class DispersionResult(Result):
    """The same for dispersion.

    An atom's weight is the root of its C₆, or 1 if it has a type. Its potential is twice its energy over
    that, and zero without a weight.
    """

    energies: Floats
    """Half of each atom's pair energies."""


@public
@dataclass(frozen=True, eq=False, kw_only=True)
class Probe(Record):
    """The potential and the electric field at points that carry no charge."""

    potentials: Floats
    fields: Floats
    """Of shape (M, 3)."""


@public
@dataclass(frozen=True, kw_only=True)
class Method(Record):
    """What a solver has chosen."""

    split: Split
    settings: Settings | None
    """Those of the mesh. None if the modes are summed one by one, as suits few charges or few frames."""
    tolerance: float
    error: float
    """The RMS force error that it is held to have. Only a default tolerance can be below it, in f32."""


@public
@dataclass(frozen=True, kw_only=True)
class MeasuredError(Record):
    """The error on one frame, against a converged sum."""

    force: float
    """The RMS over the atoms that have a charge."""
    energy: float
    """Per charge."""
    virial: float | None
    """Of the worst element, per charge. None where the charges are too many to compare all."""


@public
@dataclass(frozen=True, kw_only=True)
class Tuned(Record):
    """The answer of `tune`."""

    settings: Settings
    tolerance: float
    error: float
    """The RMS force error that the settings are held to have, with that of the direct part."""
    meets_tolerance: bool
    """False only if no tolerance was given, and the pins or the precision rule out the default one."""


def result_from(fields: tuple[float, Floats, Floats, Floats]) -> Result:
    energy, forces, potentials, virial = fields
    return Result(energy=energy, forces=forces, potentials=potentials, virial=virial)
