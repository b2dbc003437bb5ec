"""The reciprocal part alone, for an engine with its own pair loop."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as arguments
from . import _native, _stored
from ._arguments import Floats, Precision
from ._options import Pins
from ._results import Result, Tuned, result_from
from ._settings import Derivative, Interaction, Settings, SplitKind, Window, settings_from
from ._stepper import Stepper


def tune(
    cell: ArrayLike,
    charges: ArrayLike,
    *,
    interaction: Interaction = "coulomb",
    sample: ArrayLike | None = None,
    tolerance: float | None = None,
    cutoff: float | None = None,
    coulomb_constant: float = 1.0,
    precision: Precision = "f64",
    split: SplitKind | None = None,
    beta: float | None = None,
    bandwidth: float | None = None,
    mesh: tuple[int, int, int] | None = None,
    support: int | None = None,
    window: Window | None = None,
    derivative: Derivative | None = None,
    conserve_energy: bool = False,
) -> Tuned:
    """The cheapest settings for a `Pme` whose force error, with that of the direct part, meets a tolerance.

    Args:
        cell: Of shape (3, 3), with a vector in each row.
        charges: Of shape (N,).
        interaction: For dispersion, the tuner and the plan take the root of each atom's C₆ as its charge.
        sample: Typical positions, on which the error is measured. Without them, the charges are
            taken to fill the cell evenly.
        tolerance: As for `Coulomb`.
        cutoff: The cutoff of your pair loop. The default is 4.6 (V/N)^(1/3), which is 1 nm in water.
        coulomb_constant: The factor of q q / r. Give the plan the same value.
        precision: The float of the mesh. Give the plan the same value.
        split: The kind of split, which is Gaussian by default. A far coarser mesh is enough for the prolate
            split, and for dispersion's fitted one.
        beta, bandwidth, mesh, support, window, derivative: Pins. The tuner keeps those that are given, and
            chooses the rest.
        conserve_energy: Allows only forces that are the gradient of a smooth energy.
    """
    request = {
        "interaction": interaction,
        "tolerance": arguments.optional_real(tolerance, "the tolerance"),
        "coulomb_constant": arguments.real(coulomb_constant, "the Coulomb constant"),
        "single": arguments.is_single(precision),
        "conserve_energy": bool(conserve_energy),
    }
    pins = Pins(cutoff, split, beta, bandwidth, mesh, support, window, derivative)
    positions = None if sample is None else arguments.shaped(sample, "the sample", None, 3)
    fields = _native.tune(
        arguments.cell(cell), arguments.shaped(charges, "the charges", None), positions, request, pins
    )
    return Tuned(settings=settings_from(fields.pop("settings")), **fields)


def padded_cell(cell: ArrayLike | None, spans: ArrayLike, cutoff: float, *, periodic: ArrayLike) -> Floats:
    """The cell for `tune` and `Pme` in a system with open axes. Give `tune` the same cutoff, and a sample.

    The periodic vectors stay. Each open one becomes normal to the others, keeps its direction as far as it
    can, and gets the length that the mesh needs.

    Args:
        cell: As for `Coulomb`. Open vectors may be zero, and without any cell they lie along x, y and z.
        spans: How far the charges may ever spread along each open vector: three lengths, or one for all.
            Those of periodic axes are ignored.
        cutoff: The cutoff of your pair loop.
        periodic: As for `Coulomb`. Give the plan the same value.
    """
    repeats = arguments.periodic(periodic)
    vectors, lengths = arguments.cell_or_none(cell, repeats), arguments.each(spans, "the spans", 3).tolist()
    return np.array(_native.padded_cell(vectors, repeats, lengths, arguments.real(cutoff, "the cutoff")))


@_stored.public
class Pme(Stepper):
    """The long-range part of a sum: the reciprocal, self and background terms.

    Your pair loop adds `settings.split.pair` within the cutoff. The options are as for `Coulomb`.
    A pickle or a copy gives the same bits as the original.

    With an open axis, the cell must come from `padded_cell`. The charges may lie anywhere, but a frame in
    which they span more than that cell was made for is refused.
    """

    def __init__(
        self,
        cell: ArrayLike,
        settings: Settings | Tuned,
        *,
        periodic: ArrayLike = True,
        coulomb_constant: float = 1.0,
        threads: int = 1,
        precision: Precision = "f64",
    ) -> None:
        super().__init__(arguments.cell(cell), arguments.periodic(periodic))
        if not isinstance(settings, Settings | Tuned):
            raise TypeError(f"the settings are {settings!r}, but must be Settings or what tune returns")
        self._settings = settings.settings if isinstance(settings, Tuned) else settings
        constant = arguments.real(coulomb_constant, "the Coulomb constant")
        count = arguments.count(threads, "the number of threads")
        single = arguments.is_single(precision)
        self._plan = _native.Plan(self._cell, self._periodic, self._settings, constant, count, single)
        # The windows are designed for the first cell, so a copy starts there too.
        self._options = {
            "cell": self._cell,
            "periodic": self._periodic,
            "coulomb_constant": constant,
            "threads": count,
            "precision": precision,
        }

    @property
    def settings(self) -> Settings:
        """The settings that it was made with."""
        return self._settings

    def compute(self, positions: ArrayLike, charges: ArrayLike, cell: ArrayLike | None = None) -> Result:
        """The long-range energy, forces, potentials and virial of a frame.

        A `cell` stays for later frames. The mesh stays too, so the error grows quickly with the cell.
        """
        return result_from(self._step(self._plan.compute, positions, charges, cell))

    def __repr__(self) -> str:
        return f"<Pme {self._place()}, with {self._settings}>"

    def __getstate__(self) -> dict[str, Any]:
        return _stored.state(2, settings=self._settings, last_cell=self._cell, **self._options)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        fields = _stored.fields(stored, newest=2)
        last_cell = fields.pop("last_cell")
        Pme.__init__(self, **fields)
        self._cell = last_cell
