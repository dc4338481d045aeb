"""A parameter's values have one reading, in a file and in a config, or are refused."""

import pytest

from noisychain import Chain
from noisychain.basics.errors import UserError
from noisychain.config.command_line import parse_overrides
from noisychain.studies.registry import load_plan


@pytest.fixture
def chain_from(tmp_path):
    def read(content, name="k", **keys):
        (tmp_path / "values").write_text(content, "utf-8")
        parameters = {name: {"file": tmp_path / "values", **keys}}
        return Chain(N=3, gamma=1, onsite=f"(q - {name})^2", parameters=parameters)

    return read


@pytest.mark.parametrize(
    ("content", "keys", "values"),
    [
        ("site,mass,k\n2,2.5,-0.9\n1,1.5,0.3\n3,1.5,0\n", {}, [0.3, -0.9, 0]),
        ("K,k (N/m),k_err\n7,0.3,0.1\n8,0.9,0.1\n9.5,0.4,0.1\n", {}, [0.3, 0.9, 0.4]),
        ("K,k\n7,0.3\n8,0.9\n9.5,0.4\n", {"name": "K"}, [7, 8, 9.5]),
        ("K,k\n7,0.3\n8,0.9\n9.5,0.4\n", {"column": "K"}, [7, 8, 9.5]),
        ("site,k\n1,1\n2,2\n3,3\n", {}, [1, 2, 3]),
        ("SITE,MASS,K\n1,1.5,0.3\n2,2.5,0.9\n3,1.5,0.4\n", {}, [0.3, 0.9, 0.4]),
        ("site,k\n1,1.250\n2,2.500\n3,3.750\n", {}, [1.25, 2.5, 3.75]),
        ("label,k\nnan,0.3\n2,0.9\n3,0.4\n4,0.7\n", {"column": 2}, [0.3, 0.9, 0.4, 0.7]),
        ("k\n1\n2\n3\n", {}, [1, 2, 3]),
        ("k,D\n0,5\n3,2\n1,7\n", {}, [0, 3, 1]),
        ("k,D\n1,1.5\n2,2.5\n3,1.5\n", {"name": "D"}, [1.5, 2.5, 1.5]),
        ("k, N/m\n0,5\n3,2\n-1,7\n", {}, [0.5, 3.2, -1.7]),
        ("mass 1.5 2.5 1.5\nk 0.3 0.9 0.4\n", {}, [0.3, 0.9, 0.4]),
        ("# mass ϵ\n1.5 0.3\n2.5 0.9\n1.5 0.4\n", {"name": "ε"}, [0.3, 0.9, 0.4]),
        ("x,mass\n0.1,1.5\n0.2,2.5\n0.3,1.5\n", {"name": "M"}, [1.5, 2.5, 1.5]),
        ("-0,5 1,25 -2,5\n", {}, [-0.5, 1.25, -2.5]),
        ("site;k\n1;1,250\n2;0,750\n3;2\n", {}, [1.25, 0.75, 2]),
    ],
)
def test_a_parameter_is_read_by_its_own_name(chain_from, content, keys, values):
    chain = chain_from(content, **keys)
    assert list(chain.constants[0][1].values) == values
    assert chain.likely_mistake is None


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("mass,D\n1.5,0.3\n2.5,0.9\n1.5,0.4\n", {}, "name one `k` in a header"),
        ("k,D\n1,1.5\n2,2.5\n3,1.5\n", {}, "could hold the values of k, or number the sites"),
        ("-0,5\n1,2\n2,3\n", {}, "one number or two"),
        ("0,5\n3,2\n1,7\n", {"column": 1}, "one number or two"),
        ('site,k\n1,"1,250"\n2,750\n3,"2,500"\n', {}, "could be 1.25 or 1250"),
        ("site;k\n1;1.250\n2;750\n3;2.500\n", {}, "could be 1.25 or 1250"),
        ("site,k\nn/a,0.3\n2,0.9\n3,0.4\n4,0.7\n", {}, "line 2: 'n/a' is not a number"),
        ("k\n1\nnan\n2\n", {}, "line 3: a value must be finite"),
    ],
)
def test_a_file_with_two_readings_is_refused(chain_from, content, keys, message):
    with pytest.raises(ValueError, match=message):
        chain_from(content, **keys)


def test_masses_that_serve_as_a_parameter_are_warned_of(chain_from):
    content = "site,mass\n1,1.5\n2,2.5\n3,1.5\n"
    assert "k takes the column 'mass'" in chain_from(content).likely_mistake
    assert chain_from(content, column="mass").likely_mistake is None


@pytest.mark.parametrize(
    "parameters", ["{u: [0,25]}", "{u: [-0,25]}", "{u: [[0,25, 1,5]]}", '{"u": [0,25,\n  1,5]}', "{u: 0,25}"]
)
def test_a_decimal_comma_in_a_parameter_is_refused(tmp_path, parameters):
    (tmp_path / "config.yaml").write_text(
        f"N: [10,20, 30]\ngamma: 1\nparameters: {parameters}\nsweeps: {{a: {{onsite: u*q^4}}}}"
    )
    with pytest.raises(UserError, match=r"line 3: .*write (-?0\.25|decimals with a point)"):
        load_plan([tmp_path / "config.yaml"])


@pytest.mark.parametrize("assignment", ["parameters={u: [0,25]}", "nu2=[0,25]"])
def test_a_decimal_comma_in_an_override_is_refused(assignment):
    with pytest.raises(UserError, match=r"--config: \w+: write 0\.25"):
        parse_overrides([assignment])
