"""The checker for circles of imports, on small crates."""

import tempfile
import unittest
from pathlib import Path

from import_cycles import circles, dependencies


def circles_in(files: dict[str, str]) -> list[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).parent.mkdir(exist_ok=True)
            Path(folder, name).write_text(text, encoding="utf-8")
        found = circles(dependencies(Path(folder, "lib.rs")))
        return [[file.relative_to(folder).as_posix() for file in circle] for circle in found]


def circles_with(second: str) -> list[list[str]]:
    """In a crate whose first file depends on its second."""
    root = "mod a; mod b; pub use a::A as Renamed; pub use std::fmt;"
    return circles_in({"lib.rs": root, "a.rs": "use crate::b::B; pub struct A(B);", "b.rs": second})


class Circles(unittest.TestCase):
    def test_every_way_to_name_an_item_closes_a_circle(self) -> None:
        for second in [
            "use crate::a::A;",
            "use super::{fmt, a::{self, A as Other}};",
            "use crate::Renamed;",
            "use crate::a::*;",
            "use crate::a; fn f(_: a::A) {}",
            "const QUOTE: char = '\"'; fn f<'x>(_: &'x crate::a::A) -> &str { \"\" }",
            "pub use crate::a::A; fn f(_: A) {}",
            "#[cfg(test)] mod tests { fn f() {} } use crate::a::A;",
        ]:
            with self.subTest(second):
                self.assertEqual(circles_with(second), [["a.rs", "b.rs"]])

    def test_comments_literals_tests_and_reexports_do_not(self) -> None:
        for second in [
            "/// [`A`](crate::a::A)\n/* use crate::a::A; */",
            'const TEXT: [&str; 2] = ["crate::a::A", r#""crate::a::A""#];',
            "#[cfg(test)] mod tests { fn f() {} use crate::a::A; }",
            "pub use crate::a::A;",
            "use crate::fmt::Debug; use other::a::A;",
        ]:
            with self.subTest(second):
                self.assertEqual(circles_with(second), [])

    def test_a_long_circle_is_found_without_the_files_that_only_lead_to_it(self) -> None:
        files = {
            "lib.rs": "mod a; mod b; fn f() { a::f() }",
            "a/mod.rs": "mod inner; fn f() { inner::f() }",
            "a/inner.rs": "fn f() { crate::b::f() }",
            "b.rs": "fn f() { super::a::f() }",
        }
        self.assertEqual(circles_in(files), [["a/inner.rs", "a/mod.rs", "b.rs"]])


if __name__ == "__main__":
    unittest.main()
