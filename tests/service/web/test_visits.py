"""Logins, typed text and a lost server, in real Chromium."""

import json

import pytest
from playwright.sync_api import expect

from tests.plan_world import STUDY
from tests.service.web.browsing import log_in

pytestmark = pytest.mark.long
TYPED = "# My own <text>\nhorizon: 30\n"


def test_logging_out_ends_the_login_on_the_server_and_a_login_keeps_the_links_filter(serve, page):
    server = serve("--workers", 0, SPAREPLAN_TOKEN="secret")
    log_in(page, server, "secret", "/?status=failed&name=a+b")
    expect(page.get_by_label("Name")).to_have_value("a b")
    expect(page.get_by_label("Status")).to_have_value("failed")
    copied = page.context.cookies()
    page.get_by_role("button", name="Log out").click()
    page.context.add_cookies(copied)
    page.goto(f"{server.url}/plans")
    expect(page.get_by_role("heading", level=1)).to_have_text("Log in")


def test_typed_text_survives_the_back_button_and_the_end_of_a_login(serve, page):
    server = serve("--workers", 0, SPAREPLAN_TOKEN="secret")
    log_in(page, server, "secret")
    study, send = (
        page.get_by_label("The study, in YAML"),
        page.get_by_role("button", name="Find the best design"),
    )
    study.fill(TYPED)
    send.click()
    expect(page.get_by_role("alert")).to_be_visible()
    page.get_by_role("link", name="Plans").click()
    page.go_back()
    expect(study).to_have_value(TYPED)

    study.fill(valid := json.dumps(STUDY))
    page.context.clear_cookies()
    send.click()
    for token in ("wrong", "secret"):
        page.get_by_label("Token").fill(token)
        page.get_by_role("button", name="Log in").click()
    expect(study).to_have_value(valid)
    page.get_by_role("button", name="Send it again").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("shop")

    server.process.kill()
    expect(page.get_by_role("alert")).to_contain_text("The server does not answer")
    expect(page.get_by_role("progressbar")).to_have_count(0)


def test_overdue_is_on_the_screen_of_a_phone(spareplan, serve, page):
    name = "a plan with quite a long name for a phone"
    study = STUDY | {
        "name": name,
        "start": None,
        "tiers": {"the_application_server": STUDY["tiers"]["app"] | {"age": "900 h"}},
    }
    plan = spareplan.json("plan", "add", spareplan.write("s.json", study))["id"]
    server = serve("--workers", 0)
    page.set_viewport_size({"width": 320, "height": 700})
    for path in ("/plans", f"/plans/{plan}"):
        page.goto(server.url + path)
        box = page.locator("td .alarm", has_text="OVERDUE").first.bounding_box()
        assert box["x"] + box["width"] <= 320
