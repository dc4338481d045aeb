"""Whatever is done to `open_sweep`'s dataset gives what a plain one would, or is refused."""

import pickle

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from noisychain import open_sweep
from noisychain.model.chain import AS_IN_PAPER

SIZES = [6, 4, 9, 5, 7]
ROWS = range(len(SIZES))


def both_ways(path):
    plain = xr.open_zarr(path, chunks=None).load()
    plain.coords["store"] = plain.store.variable.astype(object)  # xarray cannot pad zarr's type of text.
    for key, value in AS_IN_PAPER.items():
        if key not in plain.coords:
            plain.coords[key] = "point", [value] * plain.sizes["point"]
    return open_sweep(path), plain


@pytest.fixture(scope="module")
def sizes(write_sweep):
    return both_ways(write_sweep(*({"N": N, "nu2": N % 2} for N in SIZES)))


@pytest.fixture(scope="module")
def unlike(write_sweep, sizes):
    seeds = write_sweep({"N": 8}, {"N": 3}, seeds=(0, 3))
    masses = write_sweep({"N": 4, "masses": [1, 2]}, {"N": 6, "masses": [1, 2]})
    return [sizes, both_ways(seeds), both_ways(masses)]


@pytest.fixture(scope="module")
def models(write_sweep):
    return open_sweep(
        write_sweep(*({"model": model, "N": N} for model in ("flip", "self_consistent") for N in (4, 6, 8)))
    )


def assert_same(ours, plain):
    assert ours.drop_indexes(list(ours.xindexes)).equals(plain.drop_indexes(list(plain.xindexes))), (ours, plain)


def by_size(dataset, label, **options):
    """A plain dataset needs an index on N to select by it."""
    if "N" in dataset.xindexes:
        return dataset.sel(N=label, **options)
    rows = dataset.N.copy(data=np.arange(dataset.sizes["point"])).swap_dims(point="N").reset_coords(drop=True)
    picked = rows.sel(N=label, **options)
    return dataset.isel(point=picked.variable if isinstance(label, xr.DataArray) else picked.values)


def mask(dataset, pattern):
    return np.resize(pattern, dataset.sizes["point"])


row = st.integers(-1, len(SIZES))
rows = st.lists(st.sampled_from(ROWS), max_size=3) | st.lists(row, max_size=3)
size = st.integers(3, 10)
some_sizes = st.lists(st.sampled_from(SIZES), min_size=1, max_size=3, unique=True) | st.lists(size, max_size=2)
ranges = st.builds(slice, st.none() | row, st.none() | row, st.sampled_from([None, 2, -1]))
patterns = st.lists(st.booleans(), min_size=1, max_size=5)
OPERATIONS = {
    "sel": (row | rows | ranges, lambda d, x: d.sel(point=x)),
    "isel": (row | rows | ranges, lambda d, x: d.isel(point=x)),
    "loc": (rows | ranges, lambda d, x: d.loc[{"point": x}]),
    "sel a mask": (patterns, lambda d, x: d.sel(point=mask(d, x))),
    "sel a condition": (size, lambda d, x: d.sel(point=x < d.N)),
    "sel by an array": (rows, lambda d, x: d.sel(point=xr.DataArray(np.array(x, int), dims="pick"))),
    "sel nearest row": (st.floats(-1, 6), lambda d, x: d.sel(point=x, method="nearest")),
    "sel sizes": (size | some_sizes, by_size),
    "sel sizes by a mask": (patterns, lambda d, x: by_size(d, mask(d, x))),
    "sel sizes by an array": (some_sizes, lambda d, x: by_size(d, xr.DataArray(np.array(x, int), dims="pick"))),
    "sel near sizes": (
        st.tuples(size, st.sampled_from(["nearest", "pad", "backfill"])),
        lambda d, x: by_size(d.sortby("N"), x[0], method=x[1]),
    ),
    "drop_sel": (row | rows, lambda d, x: d.drop_sel(point=x)),
    "drop_sel what is there": (rows, lambda d, x: d.drop_sel(point=x, errors="ignore")),
    "drop_isel": (row | rows, lambda d, x: d.drop_isel(point=x)),
    "query": (size, lambda d, x: d.query(point=f"N > {x} or nu2 == 0")),
    "where": (size, lambda d, x: d.where(x > d.N, drop=True)),
    "sortby": (st.sampled_from(["N", "s_N", "point"]), lambda d, x: d.sortby(x, ascending=False)),
    "roll": (st.booleans(), lambda d, x: d.roll(point=1, roll_coords=x)),
    "swap_dims": (some_sizes, lambda d, x: d.swap_dims(point="N").sel(N=x)),
    "swap_dims of an array": (size, lambda d, x: np.log(d.s_N.where(d.N > 4)).swap_dims(point="N").sel(N=x)),
    "query an array": (row, lambda d, x: d.where(d.N > 4).s_N.query(point=f"point > {x} and N < 9")),
    "query, then sel": (size, lambda d, x: d.query(point="N > 0").sel(point=x < d.N)),
    "groupby": (st.none(), lambda d, _: d[["s_N"]].groupby("nu2").mean()),
    "arithmetic": (st.none(), lambda d, _: d.assign(s_N=d.s_N * d.N)),
    "pickle": (st.none(), lambda d, _: pickle.loads(pickle.dumps(d))),
}


def outcome(operation, dataset):
    try:
        return operation(dataset)
    except Exception as error:
        return error


@pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
@pytest.mark.parametrize("name", OPERATIONS)
@settings(max_examples=10)
@given(order=st.permutations(ROWS), count=st.integers(2, len(SIZES)), data=st.data())
def test_selections_are_those_of_plain_xarray(sizes, name, order, count, data):
    arguments, operation = OPERATIONS[name]
    argument = data.draw(arguments)
    ours, plain = (outcome(lambda d: operation(d, argument), each.isel(point=order[:count])) for each in sizes)
    if isinstance(plain, Exception):
        assert type(ours) is type(plain)
    else:
        assert_same(ours, plain)


@pytest.mark.parametrize("variables", [["s_N", "s_N_per_seed", "temperature"], "s_N"])
@settings(max_examples=10)
@given(which=st.lists(st.integers(0, 2), min_size=2, max_size=3))
def test_unlike_sweeps_join_as_plain_ones_do(unlike, variables, which):
    ours, plain = (xr.concat([unlike[each][way][variables] for each in which], "point", join="outer") for way in (0, 1))
    assert_same(ours, plain)
    assert_same(ours.sel(N=[plain.N.item(-1)]), plain.isel(point=(plain.N.item(-1) == plain.N).values))


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    "combine",
    [
        lambda a, b: xr.merge([a.s_N, b.temperature], join="outer", compat="no_conflicts"),
        lambda a, b: a.s_N - b.s_N,
        lambda a, b: a.s_N.combine_first(b.s_N),
        lambda a, b: a.s_N.reindex_like(b.s_N),
    ],
)
@settings(max_examples=12)
@given(first=st.integers(0, 2), second=st.integers(0, 2), count=st.integers(1, 3))
def test_sweeps_combine_if_they_hold_the_same_points_and_else_are_refused(unlike, combine, first, second, count):
    ours, plain = ([unlike[each][way].head(point=count) for each in (first, second)] for way in (0, 1))
    if first == second:
        assert_same(combine(*ours), combine(*plain))
    else:
        with pytest.raises(ValueError, match=r"grid=True|conflicting indexes"):
            combine(*ours)


def test_a_list_keeps_its_order_and_misses_nothing(models):
    assert models.sel(N=[4, 8]).N.values.tolist() == [4, 8, 4, 8]
    assert models.sel(N=[8, 4]).N.values.tolist() == [8, 8, 4, 4]
    assert models.sel(model=["self_consistent", "flip"], N=[8, 4]).point.values.tolist() == [5, 3, 2, 0]
    assert models.sel(model="flip", N=[6, 6]).point.values.tolist() == [1, 1]
    assert models.sel(model="flip", N=models.N > 5).point.values.tolist() == [1, 2]
    with pytest.raises(KeyError, match=r"no point has N = 5; the sweep has \[4, 6, 8\]"):
        models.sel(N=[4, 5])


def test_labelled_arrays_select_entry_by_entry(models):
    model = xr.DataArray(["self_consistent", "flip"], coords={"case": ["a", "b"]})
    picked = models.s_N.sel(model=model, N=model.copy(data=[4, 8]))
    assert picked.point.values.tolist() == [3, 2]
    assert picked.sel(case="b") == models.s_N[2]
    with pytest.raises(ValueError, match="must match one point"):
        models.sel(gamma=model.copy(data=[1, 1]), N=model.copy(data=[4, 8]))


def test_the_nearest_point_is_sought_among_those_that_match_otherwise(models):
    assert models.drop_isel(point=0).sel(N=4, model="flip", method="nearest").N == 6


@pytest.mark.parametrize("labels", [{"N": slice(4, 8, 2)}, {"model": slice("a", "g")}])
def test_a_range_that_has_no_meaning_is_refused(models, labels):
    with pytest.raises(ValueError, match="use a list"):
        models.sel(labels)


def test_a_coordinate_keeps_the_attributes_that_it_is_given(models):
    changed = models.copy(deep=True)
    changed.N.attrs["units"] = "sites"
    assert changed.sel(model="flip").N.units == "sites"
    assert "units" not in models.N.attrs


def test_a_query_leaves_the_sweep_and_its_result_able_to_select(models):
    assert models.query(point="N > 4").sel(model="flip", N=6).point == 1
    assert models.sel(model="flip", N=4).point == 0


def test_values_of_another_sweep_are_not_assigned_by_row_number(sizes, models):
    with pytest.raises(ValueError, match="grid=True"):
        models.head(point=2).assign(other=sizes[0].s_N.head(point=2))


def test_xarray_is_left_as_it_was(models):
    other = xr.Dataset({"v": ("dataset", [1, 2])}, coords={"label": ("dataset", ["a", "b"])})
    assert other.swap_dims(dataset="label").v.sel(label="b") == 2
    assert xr.Dataset.swap_dims.__code__.co_filename == xr.Dataset.sel.__code__.co_filename


def test_a_repeated_label_never_doubles_a_group_of_points(models):
    assert models.sel(N=models.N).equals(models)
    assert models.sel(N=[4, 4]).equals(models.sel(N=[4]))


def test_a_listed_value_may_be_absent_in_one_combination(sizes):
    assert sizes[0].sel(N=[4, 5, 6], nu2=0).N.values.tolist() == [4, 6]
    with pytest.raises(KeyError, match="with the other parameters"):
        sizes[0].sel(N=[5, 7], nu2=0)


def test_rows_and_parameters_select_together(sizes):
    sweep = sizes[0]
    assert sweep.sel(point=sweep.N > 4, nu2=[0]).N.values.tolist() == [6]
    assert sweep.s_N.sel(point=[0, 1, 2], N=9).item() == sweep.s_N.values[2]
    assert sweep.s_N.clip(0).astype(float).swap_dims(point="N").sel(N=9).N == 9
