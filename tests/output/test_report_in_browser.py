"""The report as a real browser lays it out. CACETEST_BROWSER may name one that is like Chromium."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from builders import analyze, trial

WIDTHS = [1280, 800, 560, 340]  # px
# The report runs no script, so a page that holds it in frames takes the measurements.
MEASURE = """<script>
onload = () => {
  const measured = [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => {
    const all = (selector) => [...page.querySelectorAll(selector)];
    const size = (cell) => parseFloat(page.defaultView.getComputedStyle(cell).fontSize);
    return {
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      pictures: all("img").filter((picture) => picture.naturalWidth > 0).length,
      smallest_type: Math.min(...all("td").map(size)),
      lists: all("thead").filter((head) => !head.offsetHeight).length,
    };
  });
  document.body.textContent = "MEASURED" + JSON.stringify(measured);
};
</script>"""


def find_browser():
    named = os.environ.get("CACETEST_BROWSER")
    found = filter(None, map(shutil.which, [named] if named else ["chromium", "google-chrome"]))
    return next(found, None) or pytest.skip("no browser: install chromium, or set CACETEST_BROWSER")


def browse(browser, page, *actions):
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={page.parent / 'profile'}"]
    command = [browser, *flags, *actions, page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


@pytest.mark.slow
def test_the_report_fits_wide_and_narrow_screens_and_prints(tmp_path):
    browser = find_browser()
    pytest.importorskip("matplotlib")
    data = trial(300, compliers=0.6, always=0.1)
    long_name = "earnings_in_the_thirty_months_after_random_assignment"
    data[long_name] = (20_000 + 4_000 * data["score"]).mask(data.index % 9 == 0)
    data["arm"] = np.where(data["Z"], np.where(data.index % 2, "cash", "training"), "none")
    roles = {"assigned": "arm", "control": "none", "outcomes": [long_name, "y_binary"]}
    report = analyze(data, **roles, by="sex", covariates="x", n_draws=99).report(
        tmp_path / "r.html"
    )

    frames = (
        f'<iframe width="{width}" srcdoc="{html.escape(report)}"></iframe>' for width in WIDTHS
    )
    (tmp_path / "frames.html").write_text(MEASURE + "".join(frames), encoding="utf-8")
    dom = browse(browser, tmp_path / "frames.html", "--dump-dom")
    measured = json.loads(re.search(r"MEASURED(\[.*\])", dom)[1])
    assert [each["overflow"] for each in measured] == [0] * len(WIDTHS)
    assert {each["pictures"] for each in measured} == {report.count("<img")} != {0}
    assert min(each["smallest_type"] for each in measured) >= 10
    assert measured[0]["lists"] == 0 < measured[-1]["lists"]

    browse(browser, tmp_path / "r.html", f"--print-to-pdf={tmp_path / 'r.pdf'}")
    printed = (tmp_path / "r.pdf").read_bytes()
    assert 3 <= len(re.findall(rb"/Type /Page\b", printed)) <= 15
    assert printed.count(b"/Subtype /Image") >= report.count("<img")
