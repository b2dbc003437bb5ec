"""What all solvers have in common."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from numpy.typing import ArrayLike

from . import _arguments as arguments
from . import _native, _stored
from ._method import Method, NonbondedMethod
from ._options import Options, Pins
from ._results import MeasuredError, ResultApart
from ._settings import Interaction
from ._stepper import Stepper
from ._warnings import warn_over_tolerance

T = TypeVar("T")
M = TypeVar("M", Method, NonbondedMethod)


class Solver(Stepper, Generic[M]):
    """Holds a solver of the extension module, and the arguments that make another like it."""

    _method_class: type[M]

    def _hold(self, solver: _native.Solver, options: Options, method: M | None, **more: object) -> None:
        """Ends a constructor. `more` holds those of its arguments that are not among the options."""
        if method is not None:
            if not isinstance(method, self._method_class):
                name = self._method_class.__name__
                raise TypeError(f"the method is {method!r}, but must be a {name}, such as solver.method")
            solver.set_method(method.to_bytes())
        self._solver = solver
        self._expects_tolerance = options.expects_tolerance
        self._options: dict[str, object] = {
            "tolerance": options.tolerance,
            "threads": options.threads,
            "precision": "f32" if options.single else "f64",
            "periodic": options.periodic,
            "expected_frames": options.expected_frames,
            **more,
        }

    def freeze(self) -> None:
        """Keeps the present method from now on, so that the result depends on the frame alone.

        A solver that has no method yet tunes once, on its first frame. A frozen solver still measures its
        error, and a call whose error is above the tolerance issues a `ToleranceWarning`.
        """
        with self._lock.get():
            self._solver.set_frozen(True)

    def unfreeze(self) -> None:
        """Lets the solver tune again when it needs to."""
        with self._lock.get():
            self._solver.set_frozen(False)

    @property
    def frozen(self) -> bool:
        """Whether the solver keeps its method."""
        with self._lock.get():
            return self._solver.is_frozen()

    @property
    def tunings(self) -> int:
        """How often the solver has tuned."""
        with self._lock.get():
            return self._solver.tunings()

    @property
    def error(self) -> float | None:
        """The RMS force error of the last call, or None before the first.

        It was measured on that frame, or scaled from a measurement on one of the last hundred. For a method
        without a mesh it is usually a bound, and the real error is far smaller.
        """
        with self._lock.get():
            return self._solver.error()

    @property
    def meets_tolerance(self) -> bool:
        """Whether the last call's errors were within 1.25 times what the tolerance allows."""
        with self._lock.get():
            return self._solver.meets_tolerance()

    @property
    def method(self) -> M | None:
        """The settings in use and their error. None until a method is given, or a frame has a charge or a C₆.

        It also stays None while a molecule is summed as plain pairs, which is exact and needs no settings.
        """
        with self._lock.get():
            stored = self._solver.method()
        return None if stored is None else self._method_class.from_bytes(stored)

    def _sum(
        self,
        call: Callable[..., T],
        positions: ArrayLike,
        charges: ArrayLike,
        cell: ArrayLike | None,
        *more: object,
        widths: ArrayLike | None = None,
        dipoles: ArrayLike | None = None,
    ) -> T:
        """`_step`, with a warning if the result misses the tolerance."""
        with self._lock.get():
            outcome = self._step(call, positions, charges, cell, *more, widths=widths, dipoles=dipoles)
            if not self._solver.meets_tolerance() and (self._expects_tolerance or self.frozen):
                # The text holds no numbers, so that Python shows it once and not on every step of a run.
                remedy = (
                    "unfreeze() lets it tune again"
                    if self.frozen
                    else "the pins or the precision rule it out"
                )
                warn_over_tolerance(f"the force error is above the tolerance: see solver.error; {remedy}")
            return outcome

    def _apart(
        self,
        positions: ArrayLike,
        charges: ArrayLike,
        cell: ArrayLike | None,
        types: object,
        widths: ArrayLike | None = None,
        dipoles: ArrayLike | None = None,
    ) -> ResultApart:
        energy, pairs, mesh, virial = self._sum(
            self._solver.compute_apart, positions, charges, cell, types, widths=widths, dipoles=dipoles
        )
        return ResultApart(energy=energy, pair_forces=pairs, mesh_forces=mesh, virial=virial)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._place()}, with {self.method or 'no method yet'}>"

    def __getstate__(self) -> dict[str, Any]:
        with self._lock.get():
            # Lists do not tie a pickle to a version of NumPy.
            options = {name: arguments.plain(value) for name, value in self._options.items()}
            return _stored.state(2, cell=self._cell, checkpoint=self._solver.checkpoint(), **options)

    def _restore(self, initialise: Callable[..., None], stored: dict[str, Any]) -> None:
        """Opens a pickle. Version 1 has no checkpoint, so that solver tunes on its first frame."""
        fields = _stored.fields(stored, newest=2)
        checkpoint = fields.pop("checkpoint", None)
        initialise(self, **fields)
        if checkpoint is not None:
            self._solver.restore(checkpoint)


class OneTermSolver(Solver[Method]):
    """A solver of one interaction."""

    _method_class = Method

    def __init__(
        self,
        interaction: Interaction,
        cell: ArrayLike | None,
        options: Options,
        pins: Pins,
        exclusions: ArrayLike | None,
        scales: ArrayLike,
        method: Method | None,
    ) -> None:
        super().__init__(cell, options.periodic)
        pairs = arguments.pairs(exclusions, "the exclusions")
        shares = arguments.each(scales, "the scales", len(pairs))
        solver = _native.Solver(interaction, self._cell, options, pins, pairs, shares)
        self._hold(solver, options, method, exclusions=pairs, scales=shares, **vars(pins))

    def measure(
        self, positions: ArrayLike, charges: ArrayLike, cell: ArrayLike | None = None
    ) -> MeasuredError:
        """The real error on a frame, from its charges or each atom's C₆. It takes about as long as tuning."""
        return MeasuredError(**self._step(self._solver.measure, positions, charges, cell))
