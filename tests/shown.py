"""Results for the tests of what users see, and a way to read HTML as they would."""

from functools import cache
from html.parser import HTMLParser

import numpy as np
from builders import analyze, trial

LATIN_NAMES = [
    "<script>alert(1)</script>",
    "=1+1",
    "50%_a&b",
    "$x$",
    "a|b",
    "[a](b) *c* _d_ `e` ~~f~~",
    "_#{^\\input",
    "a--b &amp; größe",
]
NAMES = [*LATIN_NAMES, "就业率", "доход"]


@cache
def usual():
    """A proportion beside earnings, by sex. Only earnings are affected."""
    data = trial(600, compliers=0.6)
    data["earnings"] = 20_000 + 4_000 * data["score"] + 6_000 * data["D"]
    options = {"by": "sex", "n_draws": 999, "keep_draws": True}
    return analyze(data, outcomes=["earnings", "y_binary"], **options)


def named(names, **options):
    """A result in which each of `names` is an outcome, and the first is also a subgroup."""
    data = trial(120, compliers=0.7)
    rng = np.random.default_rng(0)
    for name in names:
        data[name] = rng.normal(size=len(data))
    options = {"subgroups": {names[0]: data["sex"] >= 0}, "n_draws": 399} | options
    return analyze(data, outcomes=names, **options)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.rows, self.text, self._in_cell = [], [], "", False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.rows[-1][-1] += data

    def find(self, wanted):
        return [attributes for tag, attributes in self.tags if tag == wanted]
