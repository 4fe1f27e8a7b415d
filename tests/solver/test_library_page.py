import doctest

from tests.tools import ROOT


def test_the_examples_on_the_library_page_give_what_it_shows():
    page = (ROOT / "docs/library.md").read_text(encoding="utf-8").replace("```", "")
    examples = doctest.DocTestParser().get_doctest(page, {}, "library.md", None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert (failed, attempted >= 5) == (0, True)
