import re
from html.parser import HTMLParser

import pandas as pd

from noisychain import summary
from noisychain.basics.naming import with_error


def test_report_is_self_contained_and_complete(finished):
    page, links = (finished.results / "report.html").read_text(), []

    class Links(HTMLParser):
        def handle_starttag(self, tag, attributes):
            links.extend(value for key, value in attributes if key in ("src", "href"))

    Links().feed(page)
    files = [link for link in links if not link.startswith(("#", "data:image/png"))]
    assert {"summaries/table1.csv", "summaries/table1.nc", "figures/table1.pdf"} <= set(files)
    assert all((finished.results / link).is_file() for link in files)
    assert sum(link.startswith("data:") for link in links) == len(list(finished.results.glob("figures/*.pdf"))) >= 7
    assert len(re.findall('<td data-label="verdict"', page)) == len(
        pd.read_csv(finished.results / "tables" / "claims.csv")
    )


def test_report_opens_with_its_answer_and_folds_the_rest_away(finished):
    opening, _, rest = (finished.results / "report.html").read_text().replace("\xa0", " ").partition("<details")
    main = summary("table1", finished.results)
    assert with_error(main.s_N.item(), main.s_N_err.item()) in opening
    assert opening.count("<table") == opening.count("<img") == 1
    for text in ("and 8 studies", "too short</span>: 1 of 5 in ragged", 'noisychain.summary("table1")'):
        assert text in opening
    assert "<details open" not in rest
    landmarks = ["<h3>Table 1: the unpinned chain", "the first site at\n  6.37", ">Verdicts</h2>", "<code>ragged"]
    assert sorted(landmarks, key=rest.index) == landmarks
