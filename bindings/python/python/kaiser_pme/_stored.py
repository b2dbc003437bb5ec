"""Pickles. Each class numbers its own format, and reads all of its earlier versions."""

from typing import Any, TypeVar

T = TypeVar("T")


def public(item: type[T]) -> type[T]:
    """Makes pickles refer to a class as `kaiser_pme.Name`, so that it can move to another file."""
    item.__module__ = "kaiser_pme"
    return item


def state(version: int = 1, /, **fields: object) -> dict[str, Any]:
    return {"version": version, **fields}


def fields(stored: dict[str, Any], newest: int = 1) -> dict[str, Any]:
    if stored.get("version") not in range(1, newest + 1):
        raise ValueError(
            f"the pickle is of version {stored.get('version')}, and this release reads up to {newest}"
        )
    return {name: value for name, value in stored.items() if name != "version"}


class Record:
    """A frozen dataclass whose pickle holds its fields and a version."""

    def __getstate__(self) -> dict[str, Any]:
        return state(**vars(self))

    def __setstate__(self, stored: dict[str, Any]) -> None:
        vars(self).update(fields(stored))
