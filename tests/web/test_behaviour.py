"""Slow and refused answers, links, downloads, keys, prefixes and the keyboard."""

import io
import json
import os
import subprocess

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.servers import program, running_service
from tests.web.driver import GAMMA, PZU, VIEWS, assert_shares

KEY = "s3cret-key"
ROUTES = ["evaluation", "optimal-scale", "relativities", "stationary-interval", "claim-threshold"]
ROUTES += ["bonus-reserve/classes", "design-search"]

# Holds back the answer for 7 years, deaf to any abort, until the test calls release().
HOLD_BACK = """
const realFetch = fetch;
window.fetch = async (url, request) => {
  if (!request.body?.includes('"years":7')) return realFetch(url, request);
  const answer = await (await realFetch(url, { ...request, signal: null })).json();
  await new Promise((resume) => (window.release = resume));
  return { ok: true, json: async () => answer };
};
"""


@pytest.fixture(scope="module")
def guarded(profile):
    with running_service(root_path="/pricing/bm", api_keys=KEY) as service:
        yield service


def run_curl(command, **variables):
    program("curl")
    environment = os.environ | {"no_proxy": "127.0.0.1"} | variables
    return json.loads(subprocess.run(["sh", "-c", command], env=environment, capture_output=True, check=True).stdout)


def download(explorer, name):
    with explorer.page.expect_download() as started:
        explorer.page.get_by_role("button", name=f"Download {name}").click()
    return started.value


def test_slow_work_shows_and_its_late_answer_is_dropped(explorer, api):
    page = explorer.page
    page.add_init_script(HOLD_BACK)
    explorer.open().control("Years to follow").fill("7")
    page.wait_for_function("() => window.release !== undefined")
    expect(page.locator("#progress")).to_have_text("Computing…")

    explorer.enter({"Years to follow": 3})
    # The late answer is handled in microtasks, which all run before the timer.
    page.evaluate("() => { release(); return new Promise((resume) => setTimeout(resume)); }")
    assert_shares(explorer, api("evaluation", system=PZU, frequency=GAMMA, years=3))
    expect(page.locator("#progress")).to_be_empty()


def test_an_overloaded_service_is_asked_again_and_a_failed_one_on_request(explorer):
    explorer.refusals = {502, 503}
    replies = [{"status": 503, "headers": {"Retry-After": "0"}}, {"status": 502, "body": "<h1>Bad gateway</h1>"}]
    explorer.page.route(
        "**/v1/evaluation", lambda route: route.fulfill(**replies.pop(0)) if replies else route.fallback()
    )
    assert "status 502" in explorer.open().result
    assert "in the long run" in explorer.click("Try again").sentence


def test_a_link_shares_the_state_and_back_undoes_a_step(visit):
    first = visit().open({"view": "scale"}).enter({"Shape α": 2, "Cap": 1.8})
    before = first.result
    first.click("Use this scale").enter({"Criterion": "Norberg"})
    link = first.copied("Copy link")
    expect(first.page).to_have_url(link)

    second = visit()
    second.page.goto(link)
    assert second.settled().result == first.result != before
    expect(second.control("Cap")).to_have_value("1.8")

    first.page.bring_to_front()
    first.page.go_back()
    expect(first.control("Criterion")).to_have_value("coene_doray")
    assert first.settled().result == before


def test_every_view_downloads_the_tables_of_the_request_that_it_copies(explorer, service):
    explorer.open({"design.sizes": "6"})
    for view, route in zip(VIEWS, ROUTES, strict=True):
        command = explorer.show(view).copied("Copy as curl")
        assert f"'{service.url}/v1/{route}'" in command
        body = json.loads(command.partition("-d ")[2].strip("'"))
        csv = download(explorer, "CSV")
        assert csv.suggested_filename == f"{route.replace('/', '-')}.csv"
        assert csv.path().read_bytes() == service.http.post(f"/v1/{route}?format=csv", json=body).content

    books = [
        download(explorer, "XLSX").path().read_bytes(),
        service.http.post(f"/v1/{route}?format=xlsx", json=body).content,
    ]
    ours, theirs = ([list(sheet.values) for sheet in openpyxl.load_workbook(io.BytesIO(book))] for book in books)
    assert ours == theirs


def test_the_copied_curl_runs_whatever_the_labels_hold(explorer):
    first, second = 'it\'s "A"', "$HOME `id` \\ é!"
    rows = f"{first}\t0.7\t{first}\t{second}\n{second}\t1\t{first}\t{second}"
    explorer.open({"system": "table", "table": rows, "table.entry": second})
    answer = run_curl(explorer.copied("Copy as curl"))
    assert [row["label"] for row in answer["classes"]] == [first, second]
    assert_shares(explorer, answer)


def test_without_a_clipboard_the_text_is_offered_in_a_dialog(explorer):
    explorer.page.add_init_script("delete Navigator.prototype.clipboard")
    explorer.open().click("Copy as curl")
    assert explorer.page.get_by_role("dialog").get_by_role("textbox").input_value().startswith("curl ")


def test_it_works_under_a_bare_prefix_with_a_key(visit, guarded, api):
    explorer = visit(f"{guarded.url}/pricing/bm")
    page, explorer.refusals, requested = explorer.page, {401}, []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(explorer.url)
    for key, prompt in [("wrong", "needs a key"), (KEY, "refused that key")]:
        expect(page.locator("#key-note")).to_contain_text(prompt)
        page.get_by_label("API key").fill(key)
        page.keyboard.press("Enter")
    explorer.settled().enter({"Years to follow": 5})
    answer = api("evaluation", system=PZU, frequency=GAMMA, years=5)
    assert_shares(explorer, answer)
    assert b"stationary" in download(explorer, "CSV").path().read_bytes()

    command, link = explorer.copied("Copy as curl"), explorer.copied("Copy link")
    assert run_curl(command, API_KEY=KEY) == answer
    assert KEY not in " ".join([command, link, page.url, *requested])
    assert [url for url in requested if not url.startswith((explorer.url, "blob:"))] == []
    expect(page).to_have_url(link)
    page.reload()
    assert_shares(explorer.settled(), answer)


def test_the_page_knows_a_prefix_that_the_gateway_has_stripped(guarded):
    assert '<base href="/pricing/bm/">' in guarded.http.get("/").text


def test_the_keyboard_reaches_the_views_and_keeps_its_place(explorer):
    page = explorer.open({"design.sizes": "6"}).page
    for key in ("Tab", "Enter", "ArrowRight"):
        page.keyboard.press(key)
    expect(page.get_by_role("tab", name="Optimal scale", selected=True)).to_be_focused()
    for key in ("Home", "Tab"):
        page.keyboard.press(key)
    page.keyboard.type("12")
    assert "after 12 years" in explorer.settled().sentence
    for key in ("Shift+Tab", "ArrowLeft"):
        page.keyboard.press(key)

    explorer.settled()
    load = page.get_by_role("region", name="Frontier").get_by_role("button").first
    load.press("Enter")
    expect(explorer.settled().control("Given as")).to_have_value("ladder")
    expect(load).to_be_focused()
