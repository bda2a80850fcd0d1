import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.plan_world import World
from tests.processes import missing
from tests.service.web.browsing import served

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture
def page():
    program = os.environ.get("CHROMIUM") or next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not program:
        missing("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        opened, complaints = browser.new_page(), []
        opened.on(
            "console", lambda message: "Content Security" in message.text and complaints.append(message.text)
        )
        opened.on("pageerror", complaints.append)
        opened.on("dialog", complaints.append)
        expect.set_options(timeout=60_000)
        yield opened
        browser.close()
    assert not complaints


@pytest.fixture
def site(database):
    with served(World(database)) as client:
        yield client
