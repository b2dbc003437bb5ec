"""The energy for autograd. Each backward pass is a function too, so no derivative is ever taken for a constant."""

from typing import Any, NoReturn, cast

import torch
from torch import Tensor
from torch.autograd import Function

from ._batch import Batch, Tensors


def applied(function: type[Function], *arguments: object) -> Any:
    return cast(Any, function).apply(*arguments)


class Energies(Function):
    @staticmethod
    def forward(context: Any, batch: Batch, *inputs: Tensor) -> Tensor:
        context.batch = batch
        context.save_for_backward(*inputs)
        return batch.energies()

    @staticmethod
    def backward(context: Any, *weights: Tensor) -> tuple[Tensor | None, ...]:
        (by_structure,), owners = weights, context.batch.owners
        factors = [by_structure] * 3
        if owners is not None:
            by_atom = by_structure[owners.to(by_structure.device)]
            factors = [by_atom[:, None], by_atom, by_structure[:, None, None]]
        parts = applied(Gradient, context.batch, *context.saved_tensors)
        return None, *(
            factor.to(part) * part if is_needed else None
            for factor, part, is_needed in zip(factors, parts, context.needs_input_grad[1:])
        )


class Gradient(Function):
    @staticmethod
    def forward(context: Any, batch: Batch, *inputs: Tensor) -> Tensors:
        context.batch = batch
        context.save_for_backward(*inputs)
        return batch.gradient()

    @staticmethod
    def backward(context: Any, *direction: Tensor) -> tuple[Tensor | None, ...]:
        return None, *curvature(context.batch, direction, context.saved_tensors)


def curvature(batch: Batch, direction: tuple[Tensor, ...], inputs: tuple[Tensor, ...]) -> list[Tensor]:
    if not torch.is_grad_enabled():
        return list(batch.curvature(cast(Tensors, direction)))
    products = applied(Curvature, batch, inputs, *direction)
    return [product + applied(Unknown, *inputs).to(product) for product in products]


class Curvature(Function):
    """The Hessian times a direction, as a function of the direction. The Hessian is its own transpose."""

    @staticmethod
    def forward(context: Any, batch: Batch, inputs: tuple[Tensor, ...], *direction: Tensor) -> Tensors:
        context.batch, context.inputs = batch, inputs
        return batch.curvature(cast(Tensors, direction))

    @staticmethod
    def backward(context: Any, *direction: Tensor) -> tuple[Tensor | None, ...]:
        return None, None, *curvature(context.batch, direction, context.inputs)


class Unknown(Function):
    """A zero that stands for how that product depends on the inputs. Autograd gets here only if it needs to know."""

    @staticmethod
    def forward(_: Any, *inputs: Tensor) -> Tensor:
        return inputs[0].new_zeros(())

    @staticmethod
    def backward(_: Any, *weights: Tensor) -> NoReturn:
        raise NotImplementedError("the Coulomb energy has no third derivatives")
