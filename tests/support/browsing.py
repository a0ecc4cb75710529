"""Headless Chromium."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from environment import program


@contextmanager
def visiting(url, **options):
    """Yield the page. It must raise no error, and ask nothing of any other origin."""
    problems = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        page = browser.new_page(**options)
        page.on("pageerror", problems.append)
        page.on("dialog", problems.append)
        page.on("console", lambda m: "Content Security" in m.text and problems.append(m.text))
        page.on("request", lambda r: r.url.startswith((url, "data:")) or problems.append(r.url))
        page.goto(url)
        yield page
        browser.close()
    assert not problems


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")
