"""Converts arguments to the types and shapes that the extension module takes. The library checks values."""

import operator
import reprlib
import sys
from collections.abc import Iterable
from itertools import chain
from typing import Literal, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Cell: TypeAlias = list[list[float]]
Frame: TypeAlias = tuple[Floats, Floats, Cell, Floats | None, Floats | None]
Periodic: TypeAlias = tuple[bool, bool, bool]
Precision: TypeAlias = Literal["f32", "f64"]

# A method that marks the quantities of each package for units: OpenMM, Pint, Astropy or unyt, and quantities.
# Beside it stands the way to get plain numbers from such a quantity.
_UNIT_METHODS = {
    "value_in_unit": "value_in_unit(unit)",
    "m_as": "m_as(unit)",
    "to_value": "to_value(unit)",
    "rescale": "rescale(unit).magnitude",
}


def floats(values: ArrayLike, name: str) -> Floats:
    """A contiguous copy, which no other thread can change while the GIL is released."""
    _refuse_units(values, name)
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            # NumPy would turn None into NaN, and would parse strings.
            return np.array([_number(value) for value in array.flat]).reshape(array.shape)
        if array.dtype.kind not in "fiu":
            raise TypeError(f"found the type {array.dtype}")
        return np.array(array, dtype=np.float64, order="C")
    except TypeError as error:
        raise TypeError(f"{name} must be real: {error}") from None
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{name} cannot be read as floats: {error}") from None


def _refuse_units(values: object, name: str) -> None:
    """Raises if a value, or anything nested in it, has a unit. NumPy would drop the unit in silence."""
    if type(values) is np.ndarray and values.dtype.kind != "O":
        return
    level = [values]
    # The limit ends the walk through a list that holds itself. Arguments are nested far less deeply.
    for _ in range(4):
        kinds = set(map(type, level))
        for kind in kinds - {float, int, list}:
            for method, remedy in _UNIT_METHODS.items():
                if hasattr(kind, method):
                    raise TypeError(
                        f"{name} must be plain numbers, but a {kind.__name__} has a unit: pass "
                        f"quantity.{remedy}, with one unit of length for the positions and the cell"
                    )
        if not any(issubclass(kind, list | tuple | np.ndarray) for kind in kinds):
            return
        level = list(chain.from_iterable(map(_items, level)))


def _items(value: object) -> Iterable[object]:
    """The Python objects that a container holds."""
    if isinstance(value, list | tuple):
        return value
    return value.flat if isinstance(value, np.ndarray) and value.dtype.kind == "O" else ()


def _number(value: object) -> float:
    if not hasattr(value, "__float__") or isinstance(value, str | bytes):
        raise TypeError(f"found {value!r}")
    return float(value)


def shaped(values: ArrayLike, name: str, *shape: int | None) -> Floats:
    """`floats`, for an array that must have this shape. None stands for any length."""
    array = floats(values, name)
    if array.shape == (0,) and shape == (None, 3):
        return array.reshape(0, 3)
    if array.ndim != len(shape) or any(want not in (None, has) for want, has in zip(shape, array.shape)):
        raise ValueError(f"the shape of {name} is {array.shape}, but must be {shape}".replace("None", "N"))
    return array


def square(values: ArrayLike, name: str) -> Floats:
    matrix = shaped(values, name, None, None)
    return shaped(matrix, name, len(matrix), len(matrix))


def types(values: ArrayLike) -> NDArray[np.uint32]:
    kinds = np.asarray(values)
    if kinds.size > 0 and kinds.dtype.kind not in "iu":
        raise TypeError(f"the types must be integers, but have the type {kinds.dtype}")
    converted = shaped(kinds, "the types", None).clip(0, 2**32 - 1).astype(np.uint32)
    if (converted != kinds).any():
        raise ValueError(f"the types hold {kinds[converted != kinds][0]}, which is out of range")
    return converted


def cell(vectors: ArrayLike) -> Cell:
    rows: Cell = shaped(vectors, "the cell", 3, 3).tolist()
    return rows


def cell_or_none(vectors: ArrayLike | None, repeats: Periodic) -> Cell:
    """`cell`, which a system without a periodic axis may leave out. Its vectors are then zero."""
    if vectors is None and any(repeats):
        raise TypeError("the cell is None, but only a system with periodic=False can do without one")
    return cell(np.zeros((3, 3)) if vectors is None else vectors)


def periodic(values: ArrayLike) -> Periodic:
    """A flag for each axis, from as many or from one for all."""
    array = _flags(values)
    if array.shape not in ((), (3,)):
        raise ValueError(f"the shape of periodic is {array.shape}, but it must be one flag or three")
    first, second, third = array.tolist() if array.ndim else 3 * [bool(array)]
    return first, second, third


def periodic_rows(values: ArrayLike, length: int) -> NDArray[np.bool_]:
    """Three flags for each of `length` structures, from as many rows or from one `periodic` for all.

    One flag for each structure is refused, since for three structures it would look like one for each axis.
    """
    array = _flags(values)
    if array.shape == (0,):
        array = array.reshape(0, 3)
    if array.shape not in ((), (3,), (length, 3)):
        raise ValueError(
            f"the shape of periodic is {array.shape}, but it must be one flag, three flags, or a row of three "
            f"for each of the {length} structures"
        )
    return np.array(np.broadcast_to(array, (length, 3)), order="C")


def _flags(values: ArrayLike) -> NDArray[np.bool_]:
    """As in ASE, 0 and 1 serve as flags too."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError("the rows of periodic differ in length, but each must have three flags") from None
    if array.size > 0 and array.dtype.kind not in "biu":
        raise TypeError(f"periodic is {reprlib.repr(values)}, but must hold only True and False")
    flags = array.astype(np.bool_)
    if (flags != array).any():
        raise ValueError(f"periodic holds {array[flags != array][0]}, but must hold only True and False")
    return flags


def frame(
    positions: ArrayLike,
    charges: ArrayLike,
    vectors: Cell,
    widths: ArrayLike | None = None,
    dipoles: ArrayLike | None = None,
) -> Frame:
    places = shaped(positions, "the positions", None, 3)
    return (
        places,
        shaped(charges, "the charges", None),
        vectors,
        None if widths is None else each(widths, "the widths", len(places)),
        None if dipoles is None else shaped(dipoles, "the dipoles", None, 3),
    )


def real(value: float, name: str) -> float:
    return float(shaped(value, name))


def optional_real(value: float | None, name: str) -> float | None:
    return None if value is None else real(value, name)


def count(value: SupportsIndex, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, SupportsIndex):
        raise TypeError(f"{name} is {value!r}, but must be an integer")
    if not 0 <= operator.index(value) <= sys.maxsize:
        raise ValueError(f"{name} is {value}, which is out of range")
    return operator.index(value)


def optional_count(value: SupportsIndex | None, name: str) -> int | None:
    return None if value is None else count(value, name)


def mesh(sizes: ArrayLike) -> tuple[int, int, int]:
    shaped(sizes, "the mesh", 3)
    first, second, third = (count(size, "a size of the mesh") for size in np.asarray(sizes).tolist())
    return first, second, third


def is_single(precision: Precision) -> bool:
    if not isinstance(precision, str) or precision not in ("f32", "f64"):
        raise ValueError(f"the precision is {precision!r}, but must be 'f32' or 'f64'")
    return precision == "f32"


def pairs(values: ArrayLike | None, name: str) -> NDArray[np.uintp]:
    """Pairs of indices, of shape (M, 2)."""
    indices = np.asarray([] if values is None else values)
    if indices.size == 0:
        indices = np.empty((0, 2), dtype=np.uintp)
    if indices.dtype.kind not in "iu":
        raise TypeError(f"{name} must be pairs of integers, but have the type {indices.dtype}")
    if indices.ndim != 2 or indices.shape[1] != 2:
        raise ValueError(f"the shape of {name} is {indices.shape}, but must be (N, 2)")
    if (indices < 0).any():
        raise ValueError(f"{name} hold the index {indices.min()}, but none may be negative")
    return np.array(indices, dtype=np.uintp, order="C")


def selection(values: ArrayLike, name: str, length: int) -> NDArray[np.uintp]:
    """The indices of some of `length` atoms, from those indices or from a flag for each atom."""
    indices = np.asarray(values)
    if indices.dtype.kind == "b":
        indices = np.flatnonzero(shaped(indices.astype(np.uint8), name, length))
    if indices.size > 0 and indices.dtype.kind not in "iu":
        raise TypeError(f"{name} must be integers or flags, but have the type {indices.dtype}")
    if indices.ndim != 1:
        raise ValueError(f"the shape of {name} is {indices.shape}, but must be (N,)")
    outside = indices[(indices < 0) | (indices >= length)]
    if outside.size > 0:
        raise ValueError(f"{name} hold the index {outside[0]}, but there are {length} atoms")
    # This also catches flags that are written as 0 and 1.
    distinct, counts = np.unique(indices, return_counts=True)
    if (counts > 1).any():
        raise ValueError(f"{name} hold the index {distinct[counts > 1][0]} more than once")
    return np.array(indices, dtype=np.uintp, order="C")


def each(values: ArrayLike, name: str, length: int) -> Floats:
    """`length` values, from as many or from one for all."""
    array = floats(values, name)
    return np.full(length, array) if array.ndim == 0 else shaped(array, name, length)


def flag(value: bool, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} is {value!r}, but must be True or False")
    return bool(value)


def plain(value: object) -> object:
    """An array as nested lists, also within a tuple, and anything else as it is."""
    if isinstance(value, tuple):
        return tuple(map(plain, value))
    return value.tolist() if isinstance(value, np.ndarray) else value
