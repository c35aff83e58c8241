from datetime import UTC, datetime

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
