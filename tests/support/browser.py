"""A real Chromium, for pages that are files. It may reach no network, and what a page complains of is kept."""

import contextlib

from tests.support.system import require_browser

_FLAGS = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"),
)


@contextlib.contextmanager
def chromium():
    program = require_browser()
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver, driver.chromium.launch(executable_path=program, args=_FLAGS) as browser:
        yield browser


@contextlib.contextmanager
def opened(browser, path, **options):
    """The page, and a list that gathers its errors, its warnings, and its requests for anything but itself."""
    address, complaints = path.as_uri(), []

    def on_request(request):
        if request.url != address and not request.url.startswith("data:"):
            complaints.append(f"requested {request.url}")

    with browser.new_context(offline=True, **options) as context:
        page = context.new_page()
        page.set_default_timeout(20_000)
        page.on("request", on_request)
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.goto(address)
        yield page, complaints
