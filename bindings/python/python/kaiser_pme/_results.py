"""What calls return. All arrays are of float64, and are the caller's to keep."""

from dataclasses import dataclass

from ._arguments import Floats
from ._settings import Settings
from ._stored import Record, public


@public
@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Record):
    """The sum for one frame."""

    energy: float
    forces: Floats
    """Of shape (N, 3)."""
    potentials: Floats
    """At each charge, without its own 1/r. Half of `charges @ potentials` is the energy of charges alone."""
    virial: Floats
    """The sum of r ⊗ F, of shape (3, 3). The stress is minus this over the volume.

    With dipoles it is not symmetric: `virial[a, b]` sums r[a] F[b], and the dipoles do not follow a strain.
    """
    # The pickle of a release without this field opens with the default.
    fields: Floats | None = None
    """The electric field at each atom, of shape (N, 3). None unless the call had dipoles.

    The energy is then half of `charges @ potentials - np.sum(dipoles * fields)`.
    """


@public
@dataclass(frozen=True, eq=False, kw_only=True)
class DispersionResult(Result):
    """The dispersion sum for one frame.

    An atom's potential is twice its energy divided by its weight, or zero if the weight is zero. The weight
    is √C₆, or 1 if the atoms are given by type.
    """

    energies: Floats
    """Half of each atom's pair energies."""


@public
@dataclass(frozen=True, eq=False, kw_only=True)
class NonbondedResult(Record):
    """The Coulomb and Lennard-Jones sums for one frame."""

    energy: float
    forces: Floats
    """Of shape (N, 3)."""
    virial: Floats
    """The sum of r ⊗ F, of shape (3, 3). The stress is minus this over the volume."""
    coulomb_energy: float
    lennard_jones_energy: float
    """With the mean tail, if that was asked for."""
    coulomb_energies: Floats | None
    """Each atom's share of `coulomb_energy`. None unless the call had `by_atom=True`."""
    lennard_jones_energies: Floats | None
    """Each atom's share of `lennard_jones_energy`, likewise."""


@public
@dataclass(frozen=True, eq=False, kw_only=True)
class ResultApart(Record):
    """The sum for one frame, with the forces in two parts that add up to the total."""

    energy: float
    """Of the whole sum."""
    pair_forces: Floats
    """Of the pairs within the cutoff, with the corrections for excluded and scaled pairs."""
    mesh_forces: Floats
    """Of the long-range part, with those of any boundary."""
    virial: Floats
    """Of the whole sum."""


@public
@dataclass(frozen=True, eq=False, kw_only=True)
class Probe(Record):
    """The potential and the electric field at points that carry no charge."""

    potentials: Floats
    fields: Floats
    """Of shape (M, 3)."""


@public
@dataclass(frozen=True, kw_only=True)
class Equilibrium(Record):
    """How an equilibration has ended."""

    products: int
    """The products with the operator that it took."""
    residual: float
    """How far the free atoms' χ + Jq + φ are from one value, as a share of the sizes of those three terms."""
    electronegativity: float
    """That value, which is the slope of the least energy in the total charge. It is 0 if the total is free."""


@public
@dataclass(frozen=True, kw_only=True)
class MeasuredError(Record):
    """The error on one frame, against a converged sum."""

    force: float
    """The RMS over the atoms that have a charge."""
    energy: float
    """Per charge."""
    virial: float | None
    """Of the worst element, per charge. None if the system is so large that only a sample was compared."""


@public
@dataclass(frozen=True, kw_only=True)
class Tuned(Record):
    """The answer of `tune`."""

    settings: Settings
    tolerance: float
    error: float
    """The RMS force error to expect over a run, including that of the direct part."""
    meets_tolerance: bool
    """False only if no tolerance was given, and the pins or the precision rule out the default one."""


def result_from(sums: tuple[float, Floats, Floats, Floats], fields: Floats | None = None) -> Result:
    energy, forces, potentials, virial = sums
    return Result(energy=energy, forces=forces, potentials=potentials, virial=virial, fields=fields)
