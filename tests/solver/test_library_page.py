import doctest
import inspect
import re

import pytest

from replanner import Block, Job, Solution, solve
from tests.tools import ROOT


def test_the_examples_on_the_library_page_give_what_it_shows():
    page = (ROOT / "docs/library.md").read_text(encoding="utf-8").replace("```", "")
    examples = doctest.DocTestParser().get_doctest(page, {}, "library.md", None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert (failed, attempted >= 5) == (0, True)


@pytest.mark.parametrize("public", [Block, Job, Solution, solve])
def test_help_explains_every_argument(public):
    explained = re.findall(r"^    (\w+): ", inspect.getdoc(public), re.M)
    assert set(inspect.signature(public).parameters) == set(explained) - {"InputError"}
