import pytest

from noisychain import Chain
from noisychain.experiments.paper.point import PaperPoint
from noisychain.experiments.relaxation.point import Ensemble
from noisychain.theory.printed import PRINTED


@pytest.mark.parametrize(("N", "nu2", "gamma", "left", "right"), PRINTED)
def test_the_papers_rows_keep_the_usual_step(N, nu2, gamma, left, right):
    chain = Chain(N=N, nu2=nu2, gamma=gamma, T_left=left, T_right=right)
    assert PaperPoint(chain=chain) == PaperPoint(chain=chain, dt=0.25, estimator="closure")


@pytest.mark.parametrize(
    ("keys", "point_step", "ensemble_step"),
    [
        ({}, 1 / 4, 1 / 16),
        ({"nu2": 60}, 1 / 16, 1 / 64),
        ({"gamma": 20}, 1 / 64, 1 / 128),
        ({"bath_gamma": 10}, 1 / 32, 1 / 64),
    ],
)
def test_the_step_shrinks_for_whatever_is_fast(keys, point_step, ensemble_step):
    chain = Chain(**{"N": 16, "gamma": 1} | keys)
    assert PaperPoint(chain=chain).dt == point_step
    assert Ensemble(chain=chain, temperature=1, times=[1]).dt == ensemble_step
