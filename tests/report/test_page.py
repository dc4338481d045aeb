import re
from html.parser import HTMLParser

import pandas as pd


def test_report_is_self_contained_and_complete(finished):
    page, links = (finished.results / "report.html").read_text(), []

    class Links(HTMLParser):
        def handle_starttag(self, tag, attributes):
            links.extend(value for key, value in attributes if key in ("src", "href"))

    Links().feed(page)
    assert all(link.startswith(("#", "data:image/png")) for link in links)
    assert sum(link.startswith("data:") for link in links) == len(list(finished.results.glob("figures/*.pdf"))) >= 7
    assert len(re.findall('<td data-label="verdict"', page)) == len(
        pd.read_csv(finished.results / "tables" / "claims.csv")
    )


def test_report_opens_with_what_was_found(finished):
    page = (finished.results / "report.html").read_text()
    landmarks = ["<h3>Table 1: the unpinned chain", "the first site at\n  6.37", ">Verdicts</h2>", "<code>ragged"]
    assert sorted(landmarks, key=page.index) == landmarks
