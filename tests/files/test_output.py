import csv

import pytest

from replanner import InputError
from replanner.files.output import require_writable, write_csv


def test_text_never_becomes_a_formula_and_numbers_stay_numbers(tmp_path):
    path = tmp_path / "out.csv"
    write_csv(path, ["=head"], [["=1+1", "+1", "-J7", "@A1", "\t=1", "a,\r=b", -1.5, None]])
    with path.open(newline="") as file:
        header, row = csv.reader(file)
    assert header == ["'=head"]
    assert row == ["'=1+1", "'+1", "'-J7", "'@A1", "'\t=1", "a,\r=b", "-1.5", ""]


@pytest.mark.parametrize("attempt", [require_writable, lambda path: write_csv(path, ["a"], [])])
@pytest.mark.parametrize("name", [".", "no/such.csv"])
def test_a_path_that_will_not_do_is_the_users_mistake(tmp_path, attempt, name):
    with pytest.raises(InputError, match="cannot write it"):
        attempt(tmp_path / name)


def test_checking_a_path_leaves_nothing_behind(tmp_path):
    require_writable(tmp_path / "new.csv")
    assert not list(tmp_path.iterdir())
