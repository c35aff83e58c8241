from datetime import date

from somnod.demo.history import add_history
from somnod.settings import Settings
from somnod.store.store import Store
from somnod.web.app import create_app


def test_the_demos_history_has_something_for_every_part_of_the_page(state_dir, model):
    with Store(state_dir, create=True) as store:
        add_history(store, model, date(2026, 3, 6), days=7)
        last_id = store.nights.ids()[-1]
    page = create_app(Settings(state_dir=state_dir), None).test_client()
    assert "your usual" in page.get(f"/nights/{last_id}").text
    assert len(page.get(f"/nights/{last_id}/epochs/9").json["eeg_uv"]) == 3000
    trends = page.get("/trends").text
    assert all(each in trends for each in ("over 7 days", "1 nap,", "caffeine", "on 4 days in 5"))
