import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    on_path = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-gpu", "--no-proxy-server"]
        yield playwright.chromium.launch(executable_path=on_path, args=flags)


@pytest.fixture
def visit(browser):
    """Open a link on a device. A page must raise no error and ask no other server for anything."""
    contexts = []
    problems = []

    def visit(link, device=None, on_image=None):
        context = browser.new_context(**device or {"viewport": {"width": 1200, "height": 800}})
        contexts.append(context)
        home = "/".join(link.split("/")[:3])

        def check_request(request):
            if not request.url.removeprefix("blob:").startswith(home):
                problems.append(request.url)

        page = context.new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", problems.append)
        page.on("request", check_request)
        if on_image:
            page.route("**/stimulus/*", on_image)
        page.goto(link)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert not problems
