"""The examples of the docs run."""

import doctest
import re

import pytest

import kaiser_pme
from systems import ROOT


@pytest.mark.parametrize(
    "page", ["README.md", "docs/python.md", "docs/recipes.md", "bindings/python/README.md"]
)
def test_the_examples_of_a_page_run_in_turn(page):
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)
    assert blocks
    exec(compile("\n".join(blocks), page, "exec"), {})  # noqa: S102


def test_the_example_of_the_package():
    outcome = doctest.testmod(kaiser_pme)
    assert outcome.attempted > 0 and outcome.failed == 0
