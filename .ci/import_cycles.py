"""Fails if the files of a Rust crate import each other in a circle.

    python3 .ci/import_cycles.py [CRATE_ROOT]...

A crate's root is a file such as `src/lib.rs`. The default is each `lib.rs` and `main.rs` that git tracks.

A file depends on the file that defines each item that it names, in a `use` or in a path. Re-exports are
followed to the definition. Declaring a module or re-exporting from it is no dependency, and unit tests are
left out. The checker reads only text, so it cannot see a method that another file adds to a type.
"""

import argparse
import re
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

Segments = tuple[str, ...]
# For each file, the files that it depends on, with one of the names that it takes from each.
Graph = dict[Path, dict[Path, str]]

COMMENT_OR_LITERAL = re.compile(
    r"""//[^\n]* | /\*.*?\*/ | \br(\#*)".*?"\1 | "(?:\\.|[^"\\])*" | '(?:\\.[^']*|[^'\\])'""",
    re.VERBOSE | re.DOTALL,
)
TEST_MODULE = re.compile(r"#\[cfg\(test\)\]\s*mod \w+\s*\{")
MODULE = re.compile(r"\bmod (\w+);")
USE = re.compile(r"\b(pub(?:\([^)]*\))?\s+)?use\s+([^;<]+);")
PATH = re.compile(r"\w+(?:::\w+)+")


@dataclass(eq=False)
class Module:
    file: Path
    parent: "Module | None"
    children: "dict[str, Module]" = field(default_factory=dict)
    # The path behind each name that a `use` brings in.
    imports: dict[str, Segments] = field(default_factory=dict)
    # The paths that the file's own code relies on.
    uses: list[Segments] = field(default_factory=list)

    def root(self) -> "Module":
        return self.parent.root() if self.parent else self

    def with_descendants(self) -> "Iterator[Module]":
        yield self
        for child in self.children.values():
            yield from child.with_descendants()


def code_of(file: Path) -> str:
    """The file's text without comments, literals and unit tests."""
    code = COMMENT_OR_LITERAL.sub(" ", file.read_text(encoding="utf-8"))
    while tests := TEST_MODULE.search(code):
        depth, end = 1, tests.end()
        while depth:
            depth += {"{": 1, "}": -1}.get(code[end], 0)
            end += 1
        code = code[: tests.start()] + code[end:]
    return code


def imported_names(tree: str) -> Iterator[tuple[str, Segments]]:
    """Each name that a tree such as `a::{b, c as d}` brings in, with its path."""
    prefixes: list[Segments] = [()]
    for text, delimiter in re.findall(r"([^{},]*)([{},]|$)", tree):
        words, _, alias = text.strip().partition(" as ")
        path = prefixes[-1] + tuple(re.findall(r"\w+|\*", words))
        if delimiter == "{":
            prefixes.append(path)
        elif words:
            path = path[:-1] if path[-1] == "self" else path
            yield alias or path[-1], path
        if delimiter == "}":
            prefixes.pop()


def read_module(file: Path, parent: Module | None = None) -> Module:
    module, code = Module(file, parent), code_of(file)
    body = MODULE.sub("", USE.sub("", code))
    words = set(re.findall(r"\w+", body))
    for visibility, tree in USE.findall(code):
        for name, path in imported_names(tree):
            module.imports[name] = path
            if not visibility or name in words:
                module.uses.append(path)
    module.uses += [tuple(path.split("::")) for path in PATH.findall(body)]

    folder = file.parent if parent is None or file.name == "mod.rs" else file.with_suffix("")
    for name in MODULE.findall(code):
        child = next(
            (child for child in (folder / f"{name}.rs", folder / name / "mod.rs") if child.exists()), None
        )
        # A module with a `#[path]` is in neither place, and counts as an empty one.
        module.children[name] = read_module(child, module) if child else Module(folder / name, module)
    return module


def resolve(module: Module, path: Segments) -> tuple[Module, Segments] | None:
    """The module that defines what a path names, and the rest of the path. None if another crate does."""
    if path[0] not in {"crate", "self", "super", *module.children, *module.imports}:
        return None
    for place, name in enumerate(path):
        if name == "crate":
            module = module.root()
        elif name == "super" and module.parent:
            module = module.parent
        elif name in module.children:
            module = module.children[name]
        elif name in module.imports and name != "*" and module.imports[name][0] != name:
            return resolve(module, module.imports[name] + path[place + 1 :])
        elif name != "self":
            return module, path[place:]
    return module, ()


def dependencies(root: Path) -> Graph:
    graph: Graph = {}
    for module in read_module(root).with_descendants():
        found = (resolve(module, path) for path in module.uses)
        graph[module.file] = {
            owner.file: rest[0] for owner, rest in filter(None, found) if rest and owner is not module
        }
    return graph


def circles(graph: Graph) -> list[list[Path]]:
    """The groups of files in which each one depends on all the others, directly or not."""

    def reachable(start: Path) -> set[Path]:
        seen: set[Path] = set()
        pending = [start]
        while pending:
            new = graph[pending.pop()].keys() - seen
            seen |= new
            pending += new
        return seen

    reach = {file: reachable(file) for file in graph}
    groups = {frozenset(other for other in reach[file] if file in reach[other]) for file in graph}
    return sorted(sorted(group) for group in groups if group)


def tracked_roots() -> list[Path]:
    listing = subprocess.check_output(["git", "ls-files", "*/lib.rs", "*/main.rs"], text=True)
    return [Path(line) for line in listing.splitlines()]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("roots", nargs="*", type=Path, metavar="CRATE_ROOT")
    options = parser.parse_args()

    count = 0
    for root in options.roots or tracked_roots():
        graph = dependencies(root)
        for circle in circles(graph):
            count += 1
            print(f"These {len(circle)} files import each other in a circle:")
            for file in circle:
                for other in sorted(graph[file].keys() & circle):
                    print(f"    {file} takes {graph[file][other]} from {other}")
    return 1 if count else 0


if __name__ == "__main__":
    sys.exit(main())
