"""Gives an OpenMM system this package's nonbonded forces. No other part of the package imports OpenMM."""

try:
    from openmm import PythonForce as _PythonForce  # noqa: F401
except ImportError as error:
    error.msg += ": kaiser_pme.openmm needs OpenMM 8.5 or later, as in `pip install 'kaiser-pme[openmm]'`"
    raise

from ._system import accelerate

__all__ = ["accelerate"]
