"""Structures whose atoms share tensors, and the way between those and NumPy."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .._arguments import Floats
from ._structure import Options, Structure, Vector

Tensors: TypeAlias = tuple[Tensor, Tensor, Tensor]
"""One for each of the positions, the charges and the cells, of shapes (N, 3), (N,) and (B, 3, 3).

A single structure has a cell of shape (3, 3).
"""

NUMPY_TYPES = {torch.float32: np.float32, torch.float64: np.float64}


def array(tensor: Tensor) -> Floats:
    """A copy, since the caller may change the tensor before a derivative is taken."""
    return tensor.numpy(force=True).astype(np.float64)


class Batch:
    def __init__(
        self, tensors: Tensors, owners: Tensor | None, widths: Floats | None, options: Sequence[Options]
    ) -> None:
        """`owners` has each atom's structure. There are none for a single one."""
        self.owners = owners
        self._kinds = [(tensor.shape, tensor.dtype, tensor.device) for tensor in tensors]
        self._members: Sequence[slice | NDArray[np.intp]] = [slice(None)]
        if owners is not None:
            indices = owners.cpu().numpy()
            ends = np.cumsum(np.bincount(indices, minlength=len(options)))
            self._members = np.split(np.argsort(indices, kind="stable"), ends)[:-1]
        self._structures: list[Structure] = []
        for index, (atoms, own) in enumerate(zip(self._split(tensors), options)):
            try:
                its_widths = None if widths is None else widths[self._members[index]]
                self._structures.append(Structure(atoms, its_widths, own, tensors[2].requires_grad))
            except ValueError as error:
                raise (error if owners is None else ValueError(f"structure {index}: {error}")) from None

    def energies(self) -> Tensor:
        _, dtype, device = self._kinds[0]
        energies = [structure.energy for structure in self._structures]
        return torch.tensor(energies[0] if self.owners is None else energies, dtype=dtype, device=device)

    def gradient(self) -> Tensors:
        """That of each structure's energy, in its own atoms and cell."""
        return self._join(structure.gradient for structure in self._structures)

    def curvature(self, direction: Tensors) -> Tensors:
        return self._join(map(Structure.curvature, self._structures, self._split(direction)))

    def _split(self, tensors: Tensors) -> list[Vector]:
        positions, charges, cells = map(array, tensors)
        if self.owners is None:
            return [(positions, charges, cells)]
        return [(positions[members], charges[members], cell) for members, cell in zip(self._members, cells)]

    def _join(self, vectors: Iterable[Vector]) -> Tensors:
        if self.owners is None:
            (arrays,) = vectors
        else:
            positions, charges, cells = (np.empty(shape) for shape, _, _ in self._kinds)
            for index, (members, vector) in enumerate(zip(self._members, vectors)):
                positions[members], charges[members], cells[index] = vector
            arrays = positions, charges, cells
        first, second, third = (
            torch.from_numpy(own.astype(NUMPY_TYPES[dtype])).to(device)
            for own, (_, dtype, device) in zip(arrays, self._kinds)
        )
        return first, second, third
