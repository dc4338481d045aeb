from noisychain.cluster.order import priorities
from noisychain.studies.registry import load_plan


def test_one_job_of_each_model_goes_first_and_then_the_longest(tmp_path):
    (tmp_path / "config.yaml").write_text("""
        gamma: 1
        seeds: 1
        sweeps: {a: [{N: [40, 60, 20], time: 1e8}, {model: self_consistent, N: [6, 8], time: 1e3}]}
    """)
    jobs = load_plan([tmp_path / "config.yaml"]).jobs
    priority = priorities(jobs.values())
    assert [jobs[name].point.chain.N for name in sorted(jobs, key=priority.get, reverse=True)] == [60, 8, 40, 20, 6]
    assert priorities([]) == {}
