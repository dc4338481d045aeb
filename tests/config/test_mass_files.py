"""A mass file has one reading, or is refused."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from noisychain import Chain
from noisychain.report.forecast import plan_table
from noisychain.storage.results_folder import Results
from noisychain.studies.registry import load_plan


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("masses") / "masses"

    def read(content, N=3, **keys):
        """All the masses of the file, so that one too many shows."""
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(Chain(N=N, gamma=1, masses={"file": path, **keys}).given_masses.values)

    return read


def npy(values):
    buffer = io.BytesIO()
    np.save(buffer, values)
    return buffer.getvalue()


def savetxt(values, **options):
    buffer = io.StringIO()
    np.savetxt(buffer, values, **options)
    return buffer.getvalue()


def rows(form, masses):
    return "".join(form.format(site=site, mass=mass) + "\n" for site, mass in enumerate(masses, 1))


def with_sites(masses):
    return np.c_[1 : len(masses) + 1, masses]


# Whole masses can pass for counts and site numbers, so they have examples of their own below.
MASSES = st.lists(st.integers(1, 99_999).map(lambda n: (2 * n + 1) / 200), min_size=4, max_size=12)
WRITERS = {
    "column": lambda m: rows("{mass}", m),
    "Fortran": lambda m: rows("  {mass:.16E}", m).replace("E", "D"),
    "count above a row": lambda m: f"{len(m)}\n" + " ".join(map(str, m)),
    "count above a table": lambda m: f"{len(m)}\n" + rows("{site} {mass}", m),
    "wrapped": lambda m: " ".join(map(str, m[:-1])) + f"\n{m[-1]}",
    "labelled row": lambda m: "mass," + ",".join(map(str, m)),
    "labelled rows": lambda m: pd.DataFrame(with_sites(m), columns=["site", "mass"])[::-1].T.to_csv(header=False),
    "elements": lambda m: rows("Fe {mass}", m),
    "isotopes": lambda m: f"name,mass\nC,{m[0]}\n" + rows("13C,{mass}", m[1:]),
    "JSON": json.dumps,
    "JSON pairs": lambda m: json.dumps(with_sites(m).tolist(), indent=1),
    "Mathematica": lambda m: "{" + ", ".join(f"{mass}*^0" for mass in m) + "}",
    "savetxt": lambda m: savetxt(with_sites(m) * [1.1, 1], header="x mass"),
    "prose in a comment": lambda m: savetxt(with_sites(m), header="mass profile"),
    "npy table": lambda m: npy(with_sites(m)),
    "Series": lambda m: pd.Series(m).to_csv(),
    "bare Series": lambda m: pd.Series(m).to_csv(index=False),
    "unnamed columns": lambda m: pd.DataFrame(with_sites(m)).to_csv(index=False),
    "unnamed row": lambda m: pd.DataFrame([m]).to_csv(),
    "R table": lambda m: '"x" "mass"\n' + rows('"{site}" 0.{site} {mass}', m),
    "R row": lambda m: '""' + "".join(f',"V{k + 1}"' for k in range(len(m))) + '\n"1",' + ",".join(map(str, m)),
}


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
@settings(max_examples=10)
@given(masses=MASSES)
def test_what_programs_write_is_read_back(read, write, masses):
    assert read(write(masses)) == masses


@st.composite
def tables(draw):
    """Masses, and a frame that holds them among other columns, with its rows and columns in any order."""
    masses = draw(MASSES)
    sites = np.arange(len(masses)) + draw(st.sampled_from([0, 1, 101]))
    columns = {draw(st.sampled_from(["site", "Site_ID"])): sites, "mass": masses, "x": sites / 7, "element": "Fe"}
    names = draw(st.permutations(list(columns)[: draw(st.integers(2, 4))]))
    return masses, pd.DataFrame(columns).iloc[draw(st.permutations(range(len(masses))))][list(names)]


@st.composite
def styles(draw):
    separator, decimal = draw(st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|."]))
    options = {"index": separator != " " and draw(st.booleans()), "quoting": draw(st.sampled_from([0, 1, 2]))}
    title = draw(st.sampled_from(["", "# run 7\n", "Sample 7\n\n"]))
    ending, encoding = draw(st.sampled_from([("\n", "utf-8"), ("\r\n", "utf-8-sig"), ("\r\n", "utf-16")]))

    def write(frame):
        return (title + frame.to_csv(sep=separator, decimal=decimal, lineterminator=ending, **options)).encode(encoding)

    return write


@given(table=tables(), write=styles())
def test_a_table_is_read_in_the_order_of_its_sites(read, table, write):
    masses, frame = table
    assert read(write(frame)) == masses
    assert read(write(frame.rename(columns={"mass": "Gewicht"})), column="gewicht") == masses


@given(table=tables(), write=styles(), data=st.data())
def test_a_repeated_or_missing_site_is_refused(read, table, write, data):
    masses, frame = table
    row = data.draw(st.integers(1, len(masses) - 2))
    with pytest.raises(ValueError, match="more than once"):
        read(write(pd.concat([frame, frame.loc[[row]]])))
    with pytest.raises(ValueError, match="jumps from"):
        read(write(frame.drop(row)))


@settings(max_examples=150)
@given(
    masses=MASSES,
    header=st.booleans(),
    form=st.sampled_from([("mass", "{mass}"), ("site,mass", "{site},{mass}"), ("name;mass", "Fe;{mass}")]),
    spoilt=st.sampled_from(["n/a", "nan", '""', "#DIV/0!", "O.85", "approx. 12", "1_2", "-1", "?"]),
    row=st.sampled_from([0, 1, -1]),
)
@example(masses=[1.5, 2.5], header=False, form=("name;mass", "Fe;{mass}"), spoilt="O.85", row=0)
def test_a_spoilt_mass_is_never_skipped(read, masses, header, form, spoilt, row):
    masses.insert(row, spoilt)
    with pytest.raises(ValueError, match=r"line \d"):
        read(f"{form[0]}\n" * header + rows(form[1], masses))


@given(masses=MASSES, separator=st.sampled_from(["\n", " ", ", "]), form=st.sampled_from(["{}", "{:.3e}"]))
def test_a_count_or_site_numbers_within_a_list_are_refused(read, masses, separator, form):
    with pytest.raises(ValueError, match="could be a mass or the count"):
        read(separator.join([form.format(len(masses)), *map(str, masses)]), N=len(masses) + 1)
    with pytest.raises(ValueError, match="every other number"):
        read(separator.join(map(str, with_sites(masses).ravel())))


@pytest.mark.parametrize(
    "content",
    [
        "# drawn on Monday\n8.5e-01\n\n1.2  # heavy\n2\n\n",
        "Sample 7\n0.85 1.2 2\n",
        "0.85, 1.2, 2,\n",
        "[0.85,\n 1.2, 2]",
        "[0.85; 1.2; 2]",
        "0,85\r\n1,2\r\n2\r\n",
        "0,85;1,2;2",
        "0,85 1,2 2",
        "Kette 7\nPlatz;Masse in µg\n1;0,85\n2;1,2\n3;2\n;\n".encode("cp1252"),
        'x,m,charge\n0.1,"0.85",4\n0.2,1.2,4\n0.3,2,4\n',
        "x,mass,note\nnm,amu,\n0.1,0.85,light\n0.2,1.2,\n0.3,2,\n",
        "Mass table\nPlatz Masse\n1 0.85\n2 1.2\n3 2",
        "```json\n[0.85, 1.2, 2]\n```",
        "k,mass\n2,0.85\n1,1.2\n2,2\n",
        ",".join(["name"] * 20_000) + "\n0.85,1.2,2",
        npy([0.85, 1.2, 2]),
    ],
    ids=range(16),
)
def test_a_file_is_read_as_people_save_it(read, content):
    assert read(content) == [0.85, 1.2, 2]


def test_other_columns_neither_reorder_nor_replace_the_masses(read):
    assert read("J,mass\n0.3,1.5\n0.1,2.5\n0.2,3.5") == read("id,mass\n2,1.5\n1,2.5\n2,3.5") == [1.5, 2.5, 3.5]
    assert read("k,mass,mass_err\n30,1.5,0.1\n10,2.5,0.1\n20,3.5,0.1") == [1.5, 2.5, 3.5]
    assert read("1\n1.5\n2\n2.5\n3\n3.5") == [1, 1.5, 2, 2.5, 3, 3.5]


def test_whole_masses_are_not_taken_for_counts_or_sites(read):
    assert read("1\n2\n3") == read("0 1\n1 2\n2 3") == read("mass,site\n1,0\n2,1\n3,2") == [1, 2, 3]
    assert read("mass,x\n1,0.1\n2,0.2\n3,0.3") == [1, 2, 3]
    assert read("3 1 3 1", N=4) == read("mass\n3 1 3 1") == read("[3, 1, 3, 1]") == [3, 1, 3, 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no numbers"),
        ("site,mass\n", "holds no numbers"),
        ("1\n2\n", "holds 2 masses, but N is 3"),
        ("1\n2.O\n3\n4", "line 2: '2.O' is not a number"),
        ("1\n-2\n3", "line 2: a mass must lie between"),
        ("mass\n0\n1.5\n2\n3", "line 2: a mass must lie between"),
        ("1,5\n2,5\n1,25", "line 1: '1,5' could be one number or two"),
        ("1,5, 2,5, 1,25", "could be one number or two"),
        ("Fe 55,8\nNi 58,7\nFe 55,8", "could be one number or two"),
        ('2.5\n"1,000"\n2.5', "line 2: '1,000' could be 1 or 1000"),
        ("3 1 3 1", "could be a mass or the count"),
        ("0,1\n1,1.5\n2,2.5\n3,1.5", "could be a header or site 0"),
        ("1.5 2.5\n2.5 1.5\n1.5 1.5", "has 2 columns of numbers"),
        ("[[1.5, 2.5], [2.5, 1.5], [1.5, 1.5]]", "has 2 columns of numbers"),
        ("site mass\n1 1.5 0.1\n2 2.5 0.1\n3 1.5 0.1", "has 3 columns of numbers"),
        ("[1.5, [2.5, 1.5, 2]]", "outside its lists"),
        ("1 0.5 1.5\n2 0.5 1.5\n3 0.5", "line 3: has 2 columns"),
        ("Platz,mass\n2,1.5\n1,2.5\n3,1.5", "name it `site`"),
        ("id,mass\n102,1.5\n101,2.5\n103,1.5", "name it `site`"),
        ("weight,mass_err\n1.5,0.1\n2.5,0.1\n1.5,0.1", "has 2 columns of numbers"),
        ("x mass\n0.3 1.5 7\n0.9 2.5 7\n1.1 1.5", "line 4: has 2 columns"),
        ("site,mass\n1,\n2,\n3,", "line 2: '' is not a number"),
        ("site\n1\n2\n3", "no masses"),
        ("Mass table\n1 1.5\n2 2.5\n3 1.5", "a title above site numbers"),
        ("[1,5 2,5 1,25]", "could be one number or two"),
        ("about 1.5\n2\n3", "line 1: 'about 1.5' is not a number"),
        ("name,mass\nC,12\nN,14\nO,16\nend", "line 5: has 1 columns"),
        ("1 C\n2 N\n3 O", "no masses"),
        (b"PK\x03\x04", "save it as CSV"),
        (npy(np.ones((3, 3, 3))), "not a list of numbers"),
    ],
    ids=range(30),
)
def test_a_file_that_could_be_misread_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


TWO_SAMPLES = "site,light,heavy\n2,0.6,6\n1,0.5,5\n3,0.7,7\n"


@pytest.mark.parametrize(
    ("column", "message"),
    [("haevy", "did you mean 'heavy'"), (4, "has only 3"), (0, "counts from 1"), (True, "should be a name")],
)
def test_a_column_that_is_not_there_is_refused(read, column, message):
    with pytest.raises(ValueError, match=message):
        read(TWO_SAMPLES, column=column)


def test_the_plan_shows_what_it_read_and_tells_columns_apart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.csv").write_text(TWO_SAMPLES)
    config = tmp_path / "config.yaml"
    config.write_text(
        "sweeps: {a: {N: 3, gamma: [1, 2], masses: [{file: m.csv, column: light}, {file: m.csv, column: 3}]}}"
    )
    plan = load_plan([config])
    text = plan_table(plan, Results(tmp_path)).markdown()
    line = "Read 3 masses from m.csv (lines 2 to 4, column 'heavy', in the order of column 'site'): 5, 6, 7."
    assert text.count(line) == 1
    labels = {row.point.parameters["masses"] for row in plan.products["a"].rows}
    assert labels == {"file m.csv column light", "file m.csv column 3"}
    config.write_text(plan.config.model_dump_json(exclude_unset=True))
    assert load_plan([config]).jobs == plan.jobs
