import re

from tests.test_docs import ROOT, blocks


def test_the_example_prints_what_it_says(capsys):
    (example,) = blocks(ROOT / "docs/fleet.md", "python")
    exec(example, {})
    assert capsys.readouterr().out.split() == re.findall(r"  # (\w+)$", example, re.M) != []
