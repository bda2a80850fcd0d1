"""The pages and the report, in real Chromium."""

import base64
import re
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from tests import calendars
from tests.service.web.browsing import log_in
from tests.services import small_shop
from tests.studies import EXAMPLES, two_tiers

MARKUP = "<i>$x_1$ & <script>alert(1)<"
BROKEN_WORDS = """() => {
  const broken = [], texts = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
  for (let text; (text = texts.nextNode()); ) {
    for (const word of text.parentElement.closest("table") ? text.data.matchAll(/[a-z]+/gi) : []) {
      const range = document.createRange();
      range.setStart(text, word.index);
      range.setEnd(text, word.index + word[0].length);
      if (range.getClientRects().length > 1) broken.push(word[0]);
    }
  }
  return broken;
}"""


def test_from_logging_in_to_recording_a_restart(serve, page):
    server = serve("--workers", 1, SPAREPLAN_TOKEN="secret")
    log_in(page, server, "wrong")
    expect(page.get_by_role("alert")).to_contain_text("not a token")
    log_in(page, server, "secret")
    study, example = page.get_by_label("The study, in YAML"), (EXAMPLES / "spares.yaml").read_text()
    expect(study).to_have_value(example)
    study.fill(example.replace("250 d", "250"))
    page.get_by_role("button", name="Find the best design").click()
    expect(page.get_by_role("alert")).to_contain_text("Line 7, tiers.app.unit.scale: 250 has no unit")
    study.fill(example + "search: {budget: 400}\n")
    page.get_by_role("button", name="Find the best design").click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.get_by_role("heading", level=1)).to_have_text("spares succeeded")
    assert page.locator("figure img").count() == 4

    with page.expect_download() as download:
        page.get_by_role("link", name="Calendar").click()
    assert b"BEGIN:VEVENT" in download.value.path().read_bytes()
    page.get_by_role("link", name="Designs", exact=True).click()
    for order in ("ascending", "descending"):
        page.get_by_role("link", name="total_cost").click()
        expect(page.locator(f"th[aria-sort={order}]")).to_contain_text("total_cost")
        costs = [
            float(text.replace(",", "")) for text in page.locator("tr td:nth-child(6)").all_inner_texts()
        ]
        assert costs == sorted(costs, reverse=order == "descending")

    page.get_by_role("heading").get_by_role("link").click()
    page.get_by_role("button", name="Keep as a daily plan").click()
    expect(page.get_by_role("link", name="See the one in force")).to_be_visible()
    page.get_by_role("button", name="db was restarted just now").click()
    expect(page.get_by_role("cell", name="record, succeeded")).to_be_visible()
    expect(page.get_by_role("img", name="The reliability curve")).to_be_visible()
    page.get_by_role("button", name="Undo the last record").click()
    expect(page.get_by_role("cell", name="undo, succeeded")).to_be_visible()
    page.get_by_role("link", name="Edit the plan").click()
    page.get_by_label("Cron").fill("0 7 * * *")
    page.get_by_role("button", name="Save, and plan again").click()
    expect(page.get_by_role("cell", name="edit, succeeded")).to_be_visible()
    page.get_by_role("link", name="Fit").click()
    page.get_by_label("History").set_input_files(EXAMPLES / "synthetic-log.csv")
    page.get_by_role("button", name="Fit").click()
    expect(page.get_by_text("This system ages").first).to_be_visible()
    page.get_by_role("link", name="Trend").click()
    page.get_by_label("Series", exact=True).set_input_files(EXAMPLES / "synthetic-memory.csv")
    page.get_by_label("Limit", exact=True).fill("1 GiB")
    page.get_by_role("button", name="Find the trend").click()
    expect(page.get_by_text("It leaks")).to_be_visible()


@pytest.mark.long
def test_markup_stays_text_and_nothing_overflows_a_phone(spareplan, serve, page):
    study = two_tiers(
        {"from": 1, "to": 3},
        name=MARKUP,
        goal={"minimize": "total_cost"},
        rejuvenation={"policy": "weakest-tier", "threshold": 0.99},
    )
    study["tiers"][MARKUP] = study["tiers"].pop("app")
    job = spareplan.json("run", spareplan.write("s.json", study), "--report", "report.html")["id"]
    plan = spareplan.json("plan", "add", job)["id"]
    server, report = serve("--workers", 0), (spareplan.folder / "report.html").as_uri()
    page.set_viewport_size({"width": 375, "height": 700})
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    paths = [
        "/",
        f"/jobs/{job}",
        f"/jobs/{job}/designs",
        f"/jobs/{job}/edit",
        "/plans",
        f"/plans/{plan}",
        "/fit",
        "/trend",
        "/docs",
    ]
    for url in [*(server.url + path for path in paths), report]:
        page.goto(url)
        assert page.locator("main i, main script").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, url
        assert url.endswith(("/fit", "/trend", "/docs", "/edit")) or MARKUP in page.inner_text("main")
    assert all(url.startswith((server.url, report, "data:")) for url in requested)
    charts = [
        ElementTree.fromstring(base64.b64decode(image.get_attribute("src").partition(",")[2]))
        for image in page.locator("img").all()
    ]
    assert sum(MARKUP in "".join(chart.itertext()) for chart in charts) == 2


def test_the_report_of_a_whole_service(spareplan, page):
    study = small_shop()
    study["tiers"][MARKUP] = study["tiers"].pop("web") | {"replicas": {"from": 4, "to": 6, "now": 4}}
    spareplan("run", spareplan.write("s.json", study), "--set", "db.replicas=3", "--report", "r.html")
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto((spareplan.folder / "r.html").as_uri())
    expect(page.locator(".advice")).to_contain_text(
        f"of 30-day windows. Change {MARKUP} from 4 to 5 replicas."
    )
    expect(page.locator(".figures div").first).to_have_text("Build cost430Today: 410")
    for caption in ("How much of the error budget", "One simulated bad window"):
        assert page.get_by_alt_text(caption).evaluate("image => image.naturalWidth") > 0
    expect(page.get_by_role("group", name="If a tier loses the worst of the 3 zones")).to_contain_text(
        "fails 14% of requests"
    )
    assert page.locator("main i, main script").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_long_name_breaks_only_between_its_words_on_a_phone(spareplan, page):
    study = (EXAMPLES / "failover.yaml").read_text().replace("pair.", "primarydatabase.")
    spareplan(
        "run", spareplan.write("s.yaml", study.replace("  pair:", "  primarydatabase:")), "--report", "r.html"
    )
    page.set_viewport_size({"width": 320, "height": 700})
    page.goto((spareplan.folder / "r.html").as_uri())
    assert page.get_by_role("cell", name="primarydatabase.takeover_time", exact=True).count() == 1
    assert page.evaluate(BROKEN_WORDS) == []


def test_forms_need_a_login_its_csrf_value_and_the_right_to_write(serve):
    server = serve("--workers", 0, SPAREPLAN_TOKEN="full", SPAREPLAN_READ_TOKEN="read")
    del server.headers["Authorization"]
    form = {"text": (EXAMPLES / "hosts.yaml").read_text()}
    assert "Your login has ended" in server.post("/new", data=form).text
    for token, status in (("read", 403), ("full", 303)):
        assert (
            server.post("/login", data={"token": token, "next": "//evil.example"}).headers["location"] == "/"
        )
        shown = server.get("/new")
        assert "default-src 'none'" in shown.headers["content-security-policy"]
        assert server.post("/new", data=form).status_code == 403
        assert (
            server.post(
                "/new", data=form | {"csrf": re.search(r'name="csrf" value="(\w+)"', shown.text)[1]}
            ).status_code
            == status
        )
    assert server.get("/api/v1/jobs").status_code == 401
    assert "There is no job" in server.get("/jobs/0000").text


@pytest.mark.long
def test_the_report_and_a_plans_page_draw_each_busy_window(spareplan, serve, page):
    study = spareplan.write("s.json", calendars.quorums(3, at_once=2) | {"horizon": "40 d"})
    spareplan("run", study, "--report", "r.html")
    plan = spareplan.json("plan", "add", study)["id"]
    for url in ((spareplan.folder / "r.html").as_uri(), f"{serve('--workers', 0).url}/plans/{plan}"):
        page.goto(url)
        drawn = [
            base64.b64decode(image.get_attribute("src").split(",")[1]).decode()
            for image in page.get_by_alt_text("Who is away when").all()
        ]
        rows = [re.findall(r">(q\d): replica (\d)<", svg) for svg in drawn]
        assert sorted(map(len, rows)) == [5, 10]
        assert len({row for own in rows for row in own}) == 15
