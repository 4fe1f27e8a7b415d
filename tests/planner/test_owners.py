"""Each fact has one owner, which is the only code that changes it."""

import re
from pathlib import Path

import pytest

from replanner import planner

ROOT = Path(planner.__file__).parent
CHANGES = {
    "boxes": r"jobs\.(put|forget|unlink)\(|boxes\.(replace|unpin)\(|boxes\.(displaced|holds|pins) [+]?= ",
    "cranes": r"cranes\.put(_all)?\(|cranes\.absent = ",
    "calendar.py": r"calendar\._replace\(",
}


@pytest.mark.parametrize("owner", CHANGES)
def test_only_its_owner_changes_a_fact(owner):
    changing = {path for path in ROOT.rglob("*.py") if re.search(CHANGES[owner], path.read_text())}
    assert {path.relative_to(ROOT).parts[0] for path in changing} <= {owner}
