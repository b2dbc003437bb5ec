"""The method of a solver, as a value that can be stored and given to another solver."""

from dataclasses import dataclass

from . import _native
from ._settings import Settings, Split, settings_from
from ._stored import Record, public


@public
@dataclass(frozen=True, kw_only=True)
class Method(Record):
    """What a solver has chosen. It can be pickled, and passed to a new solver as `method`."""

    split: Split
    settings: Settings | None
    """The mesh's settings. None if the Fourier modes are summed directly, which is faster for few charges."""
    tolerance: float
    error: float
    """The RMS force error to expect over a run. It exceeds the tolerance only if pins or f32 rule out the default."""

    def to_bytes(self) -> bytes:
        """The stored form, which Rust, C and Fortran read too. It holds more than the fields above."""
        stored: bytes | None = vars(self).get("_bytes")
        if stored is None:
            raise ValueError(
                "this method is only a description, since it was made by hand or pickled by an older release: "
                "take solver.method, or pin the settings with cutoff=, mesh= and the like"
            )
        return stored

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
        # The bytes are no field, so `dataclasses.replace` cannot carry them over to other settings.
        vars(method)["_bytes"] = stored
        return method
