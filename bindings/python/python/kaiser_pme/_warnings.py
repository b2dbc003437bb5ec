"""The warning that a result is less accurate than was asked for."""

import inspect
import warnings

from ._stored import public


@public
class ToleranceWarning(RuntimeWarning):
    """A call's force error is above the tolerance, usually because the solver is frozen.

    The call still returns its result. To make it raise instead, use
    `warnings.simplefilter("error", ToleranceWarning)`.
    """


def warn_over_tolerance(message: str) -> None:
    """Attributes the warning to the first caller outside this package, however deep the call is."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ToleranceWarning, stacklevel=level)
