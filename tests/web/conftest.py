import pytest
from playwright.sync_api import expect, sync_playwright

from tests.servers import program
from tests.web.driver import Explorer

_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

# Times only bound a failure.
expect.set_options(timeout=30_000)


# Not for the session: Playwright keeps an event loop running, which would trip up later tests.
@pytest.fixture(scope="package")
def profile():
    """One for all tests, since each profile costs a window. The page keeps nothing beyond its own tab."""
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        yield browser.new_context(permissions=["clipboard-read", "clipboard-write"], reduced_motion="reduce")
        browser.close()


@pytest.fixture
def visit(profile, service):
    """Opens a tab. Each must end with no console error and no request to another host."""
    visitors = []

    def visit(url=service.url + "/", width=1360):
        page = profile.new_page()
        page.set_viewport_size({"width": width, "height": 700})
        visitors.append(Explorer(page, url))
        return visitors[-1]

    yield visit
    for visitor in visitors:
        visitor.page.close()
    assert [fault for visitor in visitors for fault in visitor.faults] == []


@pytest.fixture
def explorer(visit):
    return visit()


@pytest.fixture
def api(service):
    """The API's own answer, to compare the page with."""

    def api(path, status=200, **body):
        response = service.http.post(f"/v1/{path}", json=body)
        assert response.status_code == status, response.text
        return response.json()

    return api
