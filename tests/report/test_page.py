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
    assert sum(link.startswith("data:") for link in links) == len(list(finished.results.glob("figures/*.pdf"))) == 7
    assert len(re.findall(r'<td class="\w+">', page)) == len(pd.read_csv(finished.results / "tables" / "claims.csv"))
