"""The public function, and the checks of its arguments."""

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from .. import _arguments as arguments
from ._autograd import Energies, applied
from ._batch import Batch, array
from ._structure import Options


def coulomb(
    positions: Tensor,
    charges: Tensor,
    cell: Tensor | None = None,
    tolerance: float | None = None,
    widths: Tensor | ArrayLike | None = None,
    periodic: Tensor | ArrayLike = True,
    *,
    batch: Tensor | None = None,
    coulomb_constant: float = 1.0,
) -> Tensor:
    """The Coulomb energy of one structure, or that of each in a batch.

    It has first and second derivatives in the positions, the charges and the cell. Asking for any other raises an
    error. The result has the type and the device of the positions. The sum itself runs on the CPU, in float64.

    Args:
        positions: Of shape (N, 3), in float32 or float64. B structures of one size may have the shape (B, N, 3).
        charges: Of shape (N,), or (B, N).
        cell: Of shape (3, 3) with a vector in each row, or (B, 3, 3). It may be None if no axis is periodic.
        tolerance, coulomb_constant: As for `kaiser_pme.Coulomb`.
        widths: The standard deviations of Gaussian charges: one for all atoms, or one for each.
        periodic: One flag, three, or a row of three for each structure.
        batch: For structures of any sizes, the index of each atom's structure, of shape (N,).
    """
    cell = torch.zeros(3, 3) if cell is None else cell
    for name, tensor in (("positions", positions), ("charges", charges), ("cell", cell)):
        if not isinstance(tensor, Tensor) or tensor.dtype not in (torch.float32, torch.float64):
            kind = tensor.dtype if isinstance(tensor, Tensor) else type(tensor).__name__
            raise TypeError(f"the {name} must be a tensor of float32 or float64, not {kind}")
    if positions.ndim not in ((2, 3) if batch is None else (2,)) or positions.shape[-1] != 3:
        raise ValueError(
            f"the positions have the shape {tuple(positions.shape)}, but must have (N, 3), or (B, N, 3) without a batch"
        )
    check_shape("charges", charges, positions.shape[:-1])
    if isinstance(widths, Tensor) and widths.requires_grad and torch.is_grad_enabled():
        raise NotImplementedError("the Coulomb energy has no derivative in the widths: pass widths.detach()")
    flags = periodic.cpu().numpy() if isinstance(periodic, Tensor) else periodic

    if positions.ndim == 3:
        count, size = charges.shape
        batch = torch.arange(count).repeat_interleave(size)
    elif batch is None:
        count = 1
    else:
        count = count_structures(batch, charges, cell)
    check_shape("cell", cell, (count, 3, 3) if cell.ndim == 3 and batch is not None else (3, 3))
    rows = (
        count * [3 * [flags]] if isinstance(flags, bool) else arguments.periodic_rows(flags, count).tolist()
    )
    options = [Options(tolerance, (a, b, c), coulomb_constant) for a, b, c in rows]
    given = array(widths) if isinstance(widths, Tensor) else widths
    each = (
        None
        if given is None
        else arguments.each(
            np.reshape(given, -1) if np.ndim(given) > 1 else given, "the widths", charges.numel()
        )
    )

    inputs = (positions, charges, cell)
    if batch is not None:
        inputs = (positions.reshape(-1, 3), charges.reshape(-1), cell.expand(count, 3, 3))
    energies: Tensor = applied(Energies, Batch(inputs, batch, each, options), *inputs)
    return energies


def check_shape(name: str, tensor: Tensor, shape: tuple[int, ...]) -> None:
    if tensor.shape != shape:
        raise ValueError(f"the shape of the {name} is {tuple(tensor.shape)}, but must be {tuple(shape)}")


def count_structures(batch: Tensor, charges: Tensor, cell: Tensor) -> int:
    if not isinstance(batch, Tensor) or batch.dtype not in (torch.int32, torch.int64):
        raise TypeError("the batch must be a tensor of int32 or int64")
    check_shape("batch", batch, charges.shape)
    least, greatest = (int(batch.min()), int(batch.max())) if len(batch) else (0, -1)
    count = len(cell) if cell.ndim == 3 else greatest + 1
    if least < 0 or greatest >= count:
        raise ValueError(
            f"the batch has the index {least if least < 0 else greatest}, but there are {count} structures"
        )
    return count
