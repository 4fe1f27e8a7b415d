from datetime import UTC
from zoneinfo import ZoneInfo

import pytest

from replanner import InputError
from replanner.files.conflowgen import Visit, read_visits
from replanner.messages.times import read_time

TRUCKS = """\
id,delivers_container,picks_up_container,realized_container_pickup_time,realized_container_delivery_time
1,False,True,2025-03-07 18:00:00.250000,
2,True,False,,2025-03-07 09:00:00
3,True,True,2025-03-07 12:10:00,2025-03-07 12:00:00
"""


def test_each_delivery_and_pickup_is_a_visit_in_the_given_zone(saved, tmp_path):
    saved(TRUCKS, "trucks.csv")
    assert read_visits(tmp_path, ZoneInfo("Europe/Berlin")) == [
        Visit("2", read_time("2025-03-07T08:00:00Z"), True),
        Visit("3", read_time("2025-03-07T11:00:00Z"), True),
        Visit("3-pickup", read_time("2025-03-07T11:10:00Z"), False),
        Visit("1", read_time("2025-03-07T17:00:00.250Z"), False),
    ]


def test_a_folder_that_is_no_export_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a ConFlowGen export"):
        read_visits(tmp_path, UTC)


def test_a_date_that_could_be_read_two_ways_is_refused(saved, tmp_path):
    saved(TRUCKS.replace("2025-03-07 09", "07/03/2025 09"), "trucks.csv")
    with pytest.raises(InputError, match="line 3, realized_container_delivery_time"):
        read_visits(tmp_path, UTC)
