"""What the daemon does for the store, beside the night that it is staging."""

import pytest

from somnod.settings import Settings
from somnod.store.database import DATABASE_NAME
from somnod.store.nights import Setup, Status
from somnod.store.store import Store
from somnod.web.app import create_app
from tests.store.filling import add_night, fill_every_table
from tests.support.household import Household, sleep


@pytest.fixture
def home(state_dir, monkeypatch):
    household = Household(state_dir, monkeypatch)
    yield household
    household.close()


def test_staging_goes_on_while_nights_are_carried_over(home):
    home.store.heads.add_profile(Setup("another model", "muse_s", "Fp1"))
    home.do_children_hang = True
    home.start().wear(sleep(0.25))
    [command] = home.children
    assert command[-2:] == [str(home.settings.state_dir), home.settings.model]
    [night] = home.nights()
    assert (night.status, home.store.epochs.count(night.id)) == (Status.OPEN, 30)


def test_a_daemon_mends_retains_and_shrinks_and_the_page_says_so(
    state_dir, daemons, nap_edf, tmp_path
):
    with Store(state_dir, create=True) as store:
        labelled, *_ = fill_every_table(store)
        add_night(store, 4, 300)
        alarm = store.note("alarm_chosen")
    database = state_dir / DATABASE_NAME
    with database.open("r+b") as file:
        file.write(bytes(2048))
    size = database.stat().st_size
    page = create_app(Settings(state_dir=state_dir), None).test_client()
    assert "damaged" in page.get("/nights").text

    config = tmp_path / "somnod.toml"
    config.write_text("[retention]\nsignal_nights = 0\n[night]\nadapt = false")
    options = ("--speed", 0, "--state-dir", state_dir, "--config", config)
    daemon = daemons.start("run", "--replay", nap_edf, *options)
    daemon.finish()
    assert "dropped the EEG of 4 nights" in daemon.log
    assert database.stat().st_size < size / 2
    with Store(state_dir) as store:
        assert [each for each in store.nights.ids() if store.epochs.good_eeg(each)] == [labelled]
        assert store.note("alarm_chosen")[:2] == alarm
    assert "saved 4 nights with 420 epochs" in page.get("/live").json["html"]
    assert "dropped the EEG of 4 nights" in page.get("/nights").text
