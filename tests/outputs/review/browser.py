"""Chromium, from PATH, through Playwright."""

import shutil
from contextlib import contextmanager
from pathlib import Path

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        try:
            yield browser
        finally:
            browser.close()


def address(folder):
    return (Path(folder) / "index.html").resolve().as_uri()


def settle(page):
    """Wait until every picture in sight is drawn."""
    page.locator("canvas[aria-busy]").first.wait_for(state="detached")
