"""Real Chromium, driven by Playwright. A test fails on any browser error or outside request."""

from contextlib import contextmanager
from urllib.parse import urlsplit

from tests.support.needs import program

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    path = program("chromium")
    expect.set_options(timeout=20_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        yield browser
        browser.close()


class Visitors:
    """Opens pages, each with cookies of its own, and collects what goes wrong in them."""

    def __init__(self, browser):
        self._browser = browser
        self._contexts = []
        self.problems = []

    def new_page(self, **options):
        context = self._browser.new_context(**{"viewport": {"width": 1360, "height": 860}} | options)
        self._contexts.append(context)
        context.route(_is_outside, self._refuse)
        context.on("console", self._on_console)
        context.on("weberror", lambda error: self.problems.append(f"uncaught: {error.error}"))
        context.on("response", self._on_response)
        return context.new_page()

    def close(self):
        for context in self._contexts:
            context.close()

    def _refuse(self, route):
        self.problems.append(f"outside request: {route.request.url}")
        route.abort()

    def _on_console(self, message):
        # Statuses are judged in `_on_response`, which can tell a page from an asset.
        if message.type == "error" and "responded with a status" not in message.text:
            self.problems.append(f"console: {message.text} ({message.location['url']})")

    def _on_response(self, response):
        if response.status >= (500 if response.request.is_navigation_request() else 400):
            self.problems.append(f"{response.status}: {response.url}")


def _is_outside(url):
    parts = urlsplit(url)
    return parts.scheme not in ("data", "blob") and parts.hostname not in ("127.0.0.1", "localhost")
