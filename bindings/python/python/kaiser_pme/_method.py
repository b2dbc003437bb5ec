"""The method of a solver, as a value that can be stored and given to another solver."""

from dataclasses import dataclass

from . import _native
from ._settings import Settings, Split, settings_from
from ._stored import Record, public


class StoredMethod(Record):
    """A description of a method, which carries the bytes that it was read from."""

    def to_bytes(self) -> bytes:
        """The stored form, which Rust, C and Fortran read too. It holds more than the fields do."""
        stored: bytes | None = vars(self).get("_bytes")
        if stored is None:
            raise ValueError(
                "this method is only a description, since it was made by hand or pickled by an older release: "
                "take solver.method, or pin the settings with cutoff=, mesh= and the like"
            )
        return stored

    def _carry(self, stored: bytes) -> None:
        # The bytes are no field, so `dataclasses.replace` cannot carry them over to other settings.
        vars(self)["_bytes"] = stored


@public
@dataclass(frozen=True, kw_only=True)
class Method(StoredMethod):
    """What a solver has chosen. It can be pickled, and passed to a new solver as `method`."""

    split: Split
    settings: Settings | None
    """The mesh's settings. None if the Fourier modes are summed directly, which is faster for few charges."""
    tolerance: float
    error: float
    """The RMS force error to expect over a run. It exceeds the tolerance only if pins or f32 rule out the default."""

    @staticmethod
    def from_bytes(stored: bytes) -> "Method":
        """The inverse of `to_bytes`."""
        fields = _native.read_method(stored)
        settings = fields["settings"] and settings_from(fields["settings"])
        method = Method(
            split=Split(**fields["split"]),
            settings=settings,
            tolerance=fields["tolerance"],
            error=fields["error"],
        )
        method._carry(stored)
        return method


@public
@dataclass(frozen=True, kw_only=True)
class NonbondedMethod(StoredMethod):
    """What a `Nonbonded` has chosen. It can be pickled, and passed to a new one as `method`."""

    cutoff: float
    """The distance up to which pairs are summed. It is usually far shorter than the force field's cutoff."""
    coulomb: Method | None
    """The method of the Coulomb sum. None if no atom has a charge."""
    tail_mesh: tuple[int, int, int] | None
    """The mesh that carries the Lennard-Jones function beyond `cutoff`. None if it needs no mesh."""
    channels: int
    """How many sets of weights are spread on that mesh."""

    @staticmethod
    def from_bytes(stored: bytes) -> "NonbondedMethod":
        """The inverse of `to_bytes`."""
        fields = _native.read_nonbonded_method(stored)
        method = NonbondedMethod(
            cutoff=fields["cutoff"],
            coulomb=fields["coulomb"] and Method.from_bytes(fields["coulomb"]),
            tail_mesh=fields["tail_mesh"] and tuple(fields["tail_mesh"]),
            channels=fields["channels"],
        )
        method._carry(stored)
        return method
