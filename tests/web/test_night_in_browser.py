"""Looking into a night and changing it, by finger and by keyboard."""

from datetime import timedelta

from playwright.sync_api import expect

from somnod.nights.editing import Edit, edit_night
from somnod.nights.figures import refresh_figures
from somnod.report.record import read_record
from tests.report.nights import START, adaptation, add_night, noise, spelt
from tests.web.touch import drag, touch

# From 23:10 to 00:00.
NIGHT = "W" * 20 + "2" * 40 + "3" * 40


def night(store, after_min=0):
    start = START + timedelta(minutes=after_min)
    night_id = add_night(store, spelt(NIGHT), start, noise(len(NIGHT)))
    refresh_figures(store, night_id)
    return night_id


def stages(store, night_id):
    return read_record(store, store.nights.get(night_id)).stages


def press(page, name):
    page.get_by_role("button", name=name, exact=True).tap()


def test_by_finger(page, url, store):
    first, second = night(store), night(store, 90)
    page.goto(f"{url}nights/{first}")
    touch(page, 0.705)
    expect(page.locator("#moment .row p")).to_have_text("Deep sleep23:45:00")
    expect(page.locator("#odds dd")).to_have_text(["5%"] * 4 + ["80%"])
    assert page.get_attribute("#eeg-line", "d").count("L") == 2999
    press(page, "30 s later")
    expect(page.locator("#moment-time")).to_have_text("23:45:30")

    drag(page, 0.495, 0.305)
    expect(page.locator("#span-length")).to_have_text("10 min")
    press(page, "I was awake")
    expect(page.locator("h1")).to_have_text("30 min asleep")
    assert stages(store, first) == spelt(NIGHT[:30] + "W" * 20 + NIGHT[50:])
    press(page, "Undo")
    expect(page.locator("h1")).to_have_text("40 min asleep")

    page.tap("#change summary")
    page.get_by_label("In bed from").fill("22:00")
    press(page, "Trim to these times")
    expect(page.locator("#toast")).to_contain_text("This recording runs from 23:10 to 00:00.")
    page.get_by_label("In bed from").fill("23:15")
    press(page, "Trim to these times")
    expect(page.locator("header")).to_contain_text("23:15 to 00:00")
    press(page, "This was not me")
    expect(page.locator("#opening .notice")).to_contain_text("someone else's")
    press(page, "This was me")
    expect(page.locator("#opening .notice")).to_have_count(0)

    page.get_by_role("link", name="Later night").tap()
    expect(page.locator("header")).to_contain_text("Saturday 00:40 to 01:30")
    page.tap("#change summary")
    press(page, "Merge with Fri 23:15 to 00:00")
    expect(page.locator("header")).to_contain_text("23:15 to 01:30")
    assert store.nights.get(second) is None

    page.tap("#export summary")
    with page.expect_download() as download:
        page.get_by_role("link", name="Table (CSV)").tap()
    assert len(download.value.path().read_text().splitlines()) == 1 + 280

    page.tap("#change summary")
    press(page, "Delete this night")
    expect(page.locator("#question")).to_contain_text("Delete the night of Friday 6 March 2026?")
    press(page, "Cancel")
    assert store.nights.ids() == [first]
    press(page, "Delete this night")
    press(page, "Delete")
    expect(page.locator("#toast")).to_contain_text("The night is deleted.")
    expect(page.locator("main")).to_contain_text("No nights here yet")
    page.go_back()  # To the night's page from before the merge, which must be no dead end.
    expect(page.locator("main")).to_contain_text("no such night")
    expect(page.get_by_role("link", name="Nights")).to_be_visible()


def test_by_keyboard_and_beside_a_second_phone(page, url, store):
    night_id, keys = night(store), page.keyboard
    page.goto(f"{url}nights/{night_id}")
    chart = page.get_by_role("slider", name="Moment of the night")
    while not chart.evaluate("(chart) => chart === document.activeElement"):
        keys.press("Tab")
    for key in ("PageUp", "ArrowRight"):
        keys.press(key)
    expect(chart).to_have_attribute("aria-valuetext", "23:20:30, Light sleep")
    for key in ("Shift+ArrowRight", "Shift+ArrowRight"):
        keys.press(key)
    expect(chart).to_have_attribute("aria-valuetext", "23:20 to 23:22, 1.5 min")
    page.get_by_label("To", exact=True).fill("23:25")
    page.get_by_role("button", name="REM sleep").press("Enter")
    expect(page.get_by_role("status")).to_have_text("Corrected 23:20-23:25 to REM sleep.")
    expect(chart).to_be_focused()
    assert stages(store, night_id) == spelt(NIGHT[:21] + "R" * 9 + NIGHT[30:])

    page.get_by_label("Note").fill("Mine")
    edit_night(store, night_id, Edit(note="Theirs"), None)
    page.get_by_role("button", name="Save").press("Enter")
    expect(page.get_by_role("status")).to_contain_text("changed elsewhere")
    expect(page.locator("#their-note")).to_contain_text("Theirs")
    expect(page.get_by_label("Note")).to_have_value("Mine")
    page.get_by_label("Another tag").fill("Sofa")
    keys.press("Enter")
    expect(page.locator(".chip.chosen")).to_have_text("sofa")
    page.get_by_role("button", name="Save").press("Enter")
    expect(page.get_by_role("status")).to_have_text("Set the note.")
    assert store.nights.get(night_id).note == "Mine"


def test_a_double_tap_counts_once_and_never_answers_a_question(page, url, store):
    def is_tappable(selector):
        return page.locator(selector).evaluate(
            """(button) => {
                const { x, y } = button.getBoundingClientRect();
                return button.contains(document.elementFromPoint(x + 20, y + 20));
            }"""
        )

    night_id = night(store)
    page.goto(f"{url}nights/{night_id}")
    # However slow this computer is, the second tap comes at once.
    page.evaluate("window.setTimeout = () => 0")
    page.tap("#change summary")
    press(page, "Delete this night")
    expect(page.locator("#question-yes")).to_be_visible()
    assert not is_tappable("#question-yes")
    page.evaluate("question.close(); document.body.className = ''")
    press(page, "Add the tag caffeine")
    expect(page.locator("#toast")).to_contain_text("Set the tags")
    assert not is_tappable(".chip.chosen")
    page.evaluate("document.body.className = ''")
    assert is_tappable(".chip.chosen")

    asked = []
    page.on("dialog", lambda dialog: asked.append(dialog.type) or dialog.accept())
    page.get_by_label("Note").fill("Not saved yet")
    page.get_by_role("link", name="Trends").tap()
    expect(page.locator("h1")).to_have_text("Trends")
    assert asked == ["beforeunload"]


def test_scoring_the_epochs_that_adaptation_offers(page, url, store):
    night_id = night(store)
    store.nights.update(night_id, adaptation=adaptation(map=None, offered=[4, 30, 5000]))
    page.goto(f"{url}nights/{night_id}")
    page.tap("#details summary")
    press(page, "Score them")
    for step in ("30 s later", "30 s earlier"):  # A scorer looks at the neighbours.
        press(page, step)
    expect(page.locator("#eeg-caption")).to_contain_text("30 s of EEG")
    expect(page.locator("#odds")).to_be_hidden()
    expect(page.locator("#moment-stage")).to_have_text("Which stage is this?")
    for answer, time, done in [
        ("Not sure", "23:12:00", 0),
        ("REM sleep", "23:25:00", 0),
        ("Drowsy", "23:12:00", 1),
    ]:
        expect(page.locator("#moment-time")).to_have_text(time)
        expect(page.locator("#scored")).to_contain_text(f"{done} of 2 done")
        press(page, answer)
    expect(page.locator("#details")).to_contain_text("2 of 2 done")
    assert stages(store, night_id) == spelt(NIGHT[:4] + "1" + NIGHT[5:30] + "R" + NIGHT[31:])
