"""The pages in Chromium: on a phone, on a desktop and in print."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest
from support import load

import gofreg

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")

ARMS = ["<script>alert(1)</script>", "Obs"]
PROBE = """<script>
const seen = [];
function look(frame) {
  const page = frame.contentDocument, box = node => node.getBoundingClientRect();
  const table = page.querySelector('table');
  const top = [page.querySelector('.answer'), table, page.querySelector('img'),
    page.querySelector('details')].map(node => box(node).top);
  const verdicts = [...page.querySelectorAll('.verdict')].map(cell => cell.nextElementSibling);
  const tables = [...page.querySelectorAll('.content > .scroll')];
  const found = {
    name: frame.name, width: frame.clientWidth, inOrder: top.every((y, i) => !i || y > top[i - 1]),
    verdictsEnd: Math.max(...verdicts.map(cell => box(cell).right)),
    scrolls: tables.some(node => node.scrollWidth > node.clientWidth),
    unfolded: page.querySelectorAll('details[open]').length, scripts: page.scripts.length,
    images: [...page.images].every(image => image.naturalWidth > 0),
    fetched: frame.contentWindow.performance.getEntriesByType('resource').length,
  };
  page.querySelectorAll('details').forEach(fold => fold.open = true);
  seen.push({...found, pageWidth: page.documentElement.scrollWidth});
  document.title = JSON.stringify(seen);
}
</script>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    colon = load("colon").query("rx != 'Lev'").replace({"rx": {"Lev+5FU": ARMS[0]}})
    one, ph = " ~ 1", 'gompertz(effect="ph")'
    pages = {
        "trial": ("Surv(years, status) ~ rx", "colon", {"horizon": 40, "models": [ph, "weibull"]}),
        "groups": ("Surv(years, status)" + one, colon, {"by": "rx"}),
        "fans": ("Surv(hours, status)" + one, "genfan", {"models": ["gbs", "weibull"], "p": 0.1}),
        "cracks": ('Surv(lower, upper, type="interval2")' + one, "cracks", {"weights": "count"}),
        "motors": ("Surv(time, status) ~ I(1 / (temp + 273.15))", "imotor", {"at": {"temp": 130}}),
    }
    for name, (formula, data, options) in pages.items():
        options = {"models": "weibull()", "pvalue": "asymptotic"} | options
        gofreg.compare(formula, data, **options).save(folder / f"{name}.html")
    return folder


def browse(page, action):
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking "
        "disable-component-update disable-sync allow-file-access-from-files no-pdf-header-footer"
    )
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    profile = f"--user-data-dir={page.parent / 'profile'}"
    command = ["chromium", *(f"--{flag}" for flag in flags.split()), action, profile, page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=180).stdout


def test_the_answer_leads_and_the_verdict_is_in_view_at_any_width(folder):
    frames = [
        f'<iframe name="{page.stem}" src="{page.name}" onload="look(this)" '
        f'style="width: {width}px; height: 9000px; border: 0"></iframe>'
        for page in folder.glob("*.html")
        for width in (360, 1200)
    ]
    (folder / "probe.htm").write_text(PROBE + "".join(frames))
    dom = browse(folder / "probe.htm", "--dump-dom")
    seen = json.loads(html.unescape(re.search(r"<title>(.*)</title>", dom, re.S)[1]))
    assert len(seen) == 10
    for page in seen:
        assert page["inOrder"] and page["images"], page
        assert max(page["verdictsEnd"], page["pageWidth"]) <= page["width"], page
        assert (page["scripts"], page["fetched"], page["unfolded"]) == (0, 0, 0), page
        assert page["width"] == 360 or not page["scrolls"], page


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
def test_in_print_the_folds_open_and_each_page_names_its_group(folder):
    browse(folder / "groups.html", f"--print-to-pdf={folder / 'groups.pdf'}")
    command = ["pdftotext", "-layout", folder / "groups.pdf", "-"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    headings = ["All groups of rx", *(f"rx = {arm}" for arm in ARMS)]
    pages = [page.strip().splitlines() for page in text.split("\f")[:-1]]
    assert len(pages) > len(headings)
    assert [lines[0] for lines in pages[1:] if lines[0] not in headings] == []
    assert "These are the single tests" in text
