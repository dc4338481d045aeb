import pytest

from noisychain.datasets import in_process
from noisychain.experiments import jobs


@pytest.fixture
def fresh_plans():
    """For a test that changes how plans are made. It must neither get another test's cached plan, nor leave its own."""

    def forget():
        for cached in (jobs.forecast_plan, jobs._forecast, in_process._prepared):
            cached.cache_clear()

    forget()
    yield
    forget()
