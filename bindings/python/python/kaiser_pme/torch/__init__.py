"""The Coulomb energy as a function that PyTorch can differentiate twice. It needs the package `torch`."""

from ._function import coulomb

__all__ = ["coulomb"]
