from datetime import UTC, datetime

import pytest

from somnod.files.clock import Clock


def test_a_local_time_follows_a_change_of_zone(local_zone):
    in_utc_s = datetime(2024, 3, 4, 23, 38, tzinfo=UTC).timestamp()
    assert Clock().seconds("2024-03-04 23:38:00") == in_utc_s
    local_zone("CET-1")
    assert Clock().seconds("2024-03-04 23:38:00") == in_utc_s - 3600


def test_a_zones_abbreviation_is_not_remembered(local_zone):
    local_zone("CET-1")
    in_cet_s = Clock().seconds("5 Mar 2024 23:38:00 CET")
    local_zone("UTC")
    assert Clock().seconds("5 Mar 2024 23:38:00 CET") == in_cet_s + 3600


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-04 23:38:00 GMT+01:00",
        "2024-03-04 23:38:00 UTC+1",
        "2024-03-04 23:38:00 (UTC +1)",
        "2024-03-05 04:08:00.0 utc+5:30",
        "2024-03-04T17:38:00-0500",
        "3/4/2024 5:38:00 PM GMT-5",
        "Mon Mar 04 2024 23:38:00 GMT+0100 (CET)",
        "Mon Mar 04 23:38:00 GMT+01:00 2024",
        "Mon Mar 04 22:38:00 UTC 2024",
    ],
)
def test_a_zone_with_a_plus_is_ahead_of_utc(local_zone, cell):
    local_zone("JST-9")
    unix_s = datetime(2024, 3, 4, 22, 38, tzinfo=UTC).timestamp()
    assert Clock(unix_s).seconds(cell) == unix_s
