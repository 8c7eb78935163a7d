import shutil
from types import SimpleNamespace

import pytest


@pytest.fixture(scope="package")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("there is no chromium on PATH")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=path)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Open a file with every other request blocked; gives its `page`, `errors` and `requests`."""
    context = browser.new_context(offline=True)

    def open_file(path, width=1280):
        seen = SimpleNamespace(page=context.new_page(), errors=[], requests=[])

        def route(request):
            if request.request.url == path.as_uri():
                request.continue_()
            else:
                seen.requests.append(request.request.url)
                request.abort()

        seen.page.route("**/*", route)
        seen.page.on("pageerror", lambda error: seen.errors.append(str(error)))
        seen.page.on("console", lambda message: seen.errors.append(message.text))
        seen.page.set_viewport_size({"width": width, "height": 800})
        seen.page.goto(path.as_uri())
        seen.page.wait_for_selector("body[data-drawn]", timeout=120_000)
        return seen

    yield open_file
    context.close()
