"""What the solvers of both interactions have in common."""

from typing import Any

from numpy.typing import ArrayLike

from . import _arguments as arguments
from . import _native, _stored
from ._options import Options, Pins
from ._results import MeasuredError, Method
from ._settings import Interaction, Split, settings_from
from ._stepper import Stepper


class Solver(Stepper):
    """Holds a solver of the extension module, and the arguments that make another like it."""

    def __init__(
        self,
        interaction: Interaction,
        cell: ArrayLike,
        options: Options,
        pins: Pins,
        exclusions: ArrayLike | None,
        scales: ArrayLike,
    ) -> None:
        super().__init__(cell)
        pairs, shares = arguments.scaled_pairs(exclusions, scales)
        self._solver = _native.Solver(interaction, self._cell, options, pins, pairs, shares)
        self._options: dict[str, object] = {
            "tolerance": options.tolerance,
            "threads": options.threads,
            "precision": "f32" if options.single else "f64",
            "exclusions": pairs,
            "scales": shares,
            "expected_frames": options.expected_frames,
            **vars(pins),
        }

    def measure(
        self, positions: ArrayLike, charges: ArrayLike, cell: ArrayLike | None = None
    ) -> MeasuredError:
        """The real error on a frame, from its charges or each atom's C₆. It takes about as long as tuning."""
        return MeasuredError(**self._step(self._solver.measure, positions, charges, cell))

    @property
    def method(self) -> Method | None:
        """The settings that it has chosen and their error, once a frame has had a charge or a C₆."""
        with self._lock.get():
            fields = self._solver.method()
        if fields is None:
            return None
        settings = fields["settings"] and settings_from(fields["settings"])
        return Method(
            split=Split(**fields["split"]),
            settings=settings,
            tolerance=fields["tolerance"],
            error=fields["error"],
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__} in the cell {self._cell}, with {self.method or 'no method yet'}>"

    def __getstate__(self) -> dict[str, Any]:
        # Lists do not tie a pickle to a version of NumPy.
        options = {name: arguments.plain(value) for name, value in self._options.items()}
        return _stored.state(cell=self._cell, **options)
