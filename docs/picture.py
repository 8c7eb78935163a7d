"""Draw docs/stress-test.png: the paper's two headline figures. Needs playwright and chromium."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import eidfast

# The report's first two figures, and nothing else.
STYLE = """
    header, nav, figcaption, section:not(:first-of-type), section > :not(figure) { display: none; }
    body { padding: 0; }
    section { padding: 14px 16px 6px; gap: 20px; }
"""

with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
    eidfast.Study.load("paper").run(out=folder)
    report = Path(folder) / "report.html"
    styled = report.read_text(encoding="utf-8").replace("</style>", f"{STYLE}</style>", 1)
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 900, "height": 600}, device_scale_factor=2)
    page.set_content(styled)
    page.wait_for_selector("body[data-drawn]")
    page.locator("section").first.screenshot(path=Path(__file__).with_name("stress-test.png"))
