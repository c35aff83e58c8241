import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from somnod.settings import Settings, WebSettings
from somnod.store.store import Store
from somnod.web.app import create_app
from somnod.web.server import serve_in_background

expect.set_options(timeout=30_000)
_FRUGAL = ["--disable-gpu", "--disable-software-rasterizer"]


@pytest.fixture
def settings(tmp_path):
    return Settings(state_dir=tmp_path / "state", web=WebSettings(port=0))


@pytest.fixture
def store(settings):
    with Store(settings.state_dir, create=True) as opened:
        yield opened


@pytest.fixture
def client(settings):
    return create_app(settings, None).test_client()


@pytest.fixture(scope="package")
def phone():
    """One for all of these tests. Each has its own port, and so its own storage."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    assert path, "these tests need chromium on PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_FRUGAL).new_context(
            viewport={"width": 360, "height": 740},
            is_mobile=True,
            has_touch=True,
            reduced_motion="reduce",
        )


@pytest.fixture
def page(phone):
    keeper = phone.pages or [phone.new_page()]  # Opening a window costs far more than a tab.
    with phone.new_page() as opened:
        faults = []
        opened.on("pageerror", lambda error: faults.append(error))
        opened.on("console", lambda said: "Security Policy" in said.text and faults.append(said))
        yield opened
    phone.set_offline(False)
    assert (faults, phone.pages) == ([], keeper)


@pytest.fixture
def url(settings):
    with serve_in_background(settings) as address:
        yield address
