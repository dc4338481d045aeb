"""The frozen rules give a store of format 1 the very plan that the release ran it by."""

import json

import numpy as np
import pytest
from reference import DATA

from noisychain import Chain
from noisychain.experiments.jobs import folder_name, new_row
from noisychain.experiments.registry import simulation_of
from noisychain.experiments.targets import Target

CASES = [json.loads(line) for line in (DATA / "plans-93fd436.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["folder"])
def test_a_released_store_keeps_its_name_its_length_and_its_batches(case):
    keys = dict(case["keys"])
    if isinstance(keys.get("target_error"), dict):
        keys["target_error"] = Target(**keys["target_error"])
    if "times" in keys:
        keys["times"] = tuple(keys["times"])
    row = new_row(Chain(**case["chain"]), tuple(range(case["seeds"])), keys)
    assert folder_name(row.point) == case["folder"]

    found = {name: np.array(value) for name, value in case["found"].items()}
    plan = simulation_of(row.point).released_plan(row.point, found)
    plan = type(plan)(**plan.as_data())
    length = plan.length(row.request)
    assert list(length[:3]) == case["length"]
    assert plan.site_steps(length) == case["site_steps"]
    if case["batches"]:
        assert list(plan.batch_counts(plan.batches, length)) == case["batches"]
