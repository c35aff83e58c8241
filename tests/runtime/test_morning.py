"""What follows a night, when adaptation is slow or broken."""

from dataclasses import replace

from somnod.nights.ending import end_open_night
from somnod.runtime.morning import MAX_ATTEMPTS, TIME_LIMIT_S
from somnod.settings import RetentionSettings
from tests.support.household import minutes, sleep


def verdicts(home):
    return [each["adaptation"]["verdict"] for each in home.broker.payloads("night")]


def test_adaptation_that_keeps_failing_is_given_up_and_the_summary_goes_out(home):
    home.start(adapt=True).wear(sleep(4))
    night = end_open_night(home.store)
    home.tick()
    assert [command[-2] for command in home.children] == [night.id] * 3
    assert (verdicts(home), home.nights()[0].status) == (["failed"], "finished")


def test_the_summary_does_not_wait_a_minute_for_adaptation_which_is_stopped_if_it_hangs(home):
    home.do_children_hang = True
    home.start(adapt=True).wear(sleep(4))
    end_open_night(home.store)
    home.tick().leave(55 / 3600)
    assert verdicts(home) == ["pending"]
    assert home.broker.holds("night")["statistics"]["total_sleep_min"] == 240
    home.leave((MAX_ATTEMPTS + 1) * TIME_LIMIT_S / 3600)
    assert (verdicts(home), len(home.children)) == (["pending", "failed"], MAX_ATTEMPTS)


def test_ctrl_c_does_not_wait_a_minute_either_and_leaves_adaptation_due(home):
    home.do_children_hang = True
    pressed_s = home.start(adapt=True).wear(sleep(4)).clock.true_s
    home.interrupt()
    assert home.clock.true_s - pressed_s < 60
    assert (verdicts(home), home.nights()[0].status) == (["pending"], "ended")


def test_the_daemon_applies_retention_and_a_fitting_takes_no_nights_place(home):
    home.settings = replace(home.settings, retention=RetentionSettings(signal_nights=1, nights=2))
    home.start()
    for _ in range(3):
        home.wear(sleep(1), minutes("W", 6)).leave(18).wear(minutes("W", 6)).leave(4.8)
    assert [night.start.day for night in home.nights() if night.kind == "main"] == [6, 7]
