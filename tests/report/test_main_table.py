"""The table with which the report opens."""

from reference import made_up

from noisychain.datasets.summary import summary_points
from noisychain.report.answer import summary_table


def test_each_step_keeps_its_own_mean_and_names_each_flag_once():
    flags = ["too_short"], ["too_short", "misses_target"]
    points = [
        {"N": 4, "masses": {"uniform": [1, 2], "seed": seed}, "dt": dt, "kappa": kappa, "flags": flags[seed]}
        for dt, kappa in ((0.1, 1), (0.2, 2))
        for seed in (0, 1)
    ]
    rows = summary_table(summary_points(made_up(*points))).rows
    assert [[cell.replace("\xa0", " ") for cell in row] for row in rows] == [
        ["dt = 0.1", "mean of 2", "1.0000 ± 0.0071", "too short; misses target"],
        ["dt = 0.2", "mean of 2", "2.000 ± 0.014", "too short; misses target"],
    ]
