"""Pickles. What one release writes, every later one reads."""

from typing import Any, TypeVar

VERSION = 1

T = TypeVar("T")


def public(item: type[T]) -> type[T]:
    """Makes pickles name a class by the package, so that its file is free to change."""
    item.__module__ = "kaiser_pme"
    return item


def state(**fields: object) -> dict[str, Any]:
    return {"version": VERSION, **fields}


def fields(stored: dict[str, Any]) -> dict[str, Any]:
    if stored.get("version") != VERSION:
        raise ValueError(
            f"the pickle is of version {stored.get('version')}, and this release reads {VERSION}"
        )
    return {name: value for name, value in stored.items() if name != "version"}


class Record:
    """A frozen dataclass whose pickle holds its fields and a version."""

    def __getstate__(self) -> dict[str, Any]:
        return state(**vars(self))

    def __setstate__(self, stored: dict[str, Any]) -> None:
        vars(self).update(fields(stored))
