import errno
import io
import json
import os
import pickle
import sys
import zipfile
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest

import hitsim as hs
from hitsim import _registry
from hitsim._expression.parser import parse
from hitsim._result import storage as _storage
from hitsim._result.csv import write_csv

FIXTURES = Path(__file__).parents[1] / "fixtures"
ARRAYS = ("times", "status", "positions", "side", "steps")


@attrs.frozen
class Ramp(hs.Barrier):
    height: hs.Values = hs.parameter()
    extra: object = None

    def at(self, t):
        return self.height - t

    def slopes(self, t, gap):
        return hs.Slopes(-1.0, -1.0)


@pytest.fixture(autouse=True)
def own_registrations(monkeypatch):
    monkeypatch.setattr(_registry.REGISTRY, "_by_hand", [])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.npz"


@pytest.fixture(scope="module")
def small():
    return hs.sample(hs.BrownianMotion([0, 1]), hs.Level(1), (3, 2), rng=0, horizon=2)


def reloaded(result, path):
    result.save(path)
    return hs.load(path)


def assert_same(found, expected):
    for name in (*ARRAYS, "horizon"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), strict=True)
    np.testing.assert_equal(found.columns(), expected.columns())
    for name in ("strategy", "strategy_options", "exact", "tol", "max_steps", "versions"):
        assert getattr(found, name) == getattr(expected, name)
    assert repr((found.process, found.boundary, found.seed)) == repr(
        (expected.process, expected.boundary, expected.seed)
    )


def read_csv(path):
    """With Python's floats, as the parser of older pandas is off in the last digit."""
    text = pd.read_csv(path, dtype=object, keep_default_na=False)
    return pd.DataFrame({name: [x if name == "status" else float(x) for x in text[name]] for name in text})


def rewrite(path, header=None, save=np.savez, /, **changed):
    with np.load(path) as file:
        arrays = dict(file)
    text = json.dumps(json.loads(arrays["header"].item()) | (header or {}))
    arrays = arrays | {"header": np.array(text.encode())} | changed
    save(path, **{name: array for name, array in arrays.items() if array is not None})


TABLE = hs.PiecewiseLinear(np.linspace(0, 1, 30), np.linspace(2, 1, 30))
RUNS = {
    "scalar": (hs.Bessel(2.7), hs.Level(5), {}),
    "empty": (hs.Bessel(2.7), hs.Level(5), {"size": (0, 2)}),
    "escapes": (hs.BrownianMotion(-1), hs.Corridor(-np.inf, 0.5), {"size": 20}),
    "arrays": (hs.BrownianMotion([0, 1, 2]), hs.Corridor(-1, TABLE), {"horizon": [[0.5], [np.inf]]}),
    "space": (hs.BrownianMotionND([[0, 0], [0.5, 0]]), hs.Box([-1, -np.inf], 1), {"size": (3, 2)}),
    "formula": (hs.BrownianMotion(), parse("Curve(lambda t: exp(-t), 1)", "boundary"), {"horizon": 1}),
    "options": (
        hs.Bessel(2.7),
        hs.Level(1),
        {"size": 4, "strategy": hs.BesqAdditivity(gamma=0.8, shortcut=True), "tol": 1e-2, "max_steps": 5000},
    ),
}


@pytest.mark.parametrize("name", RUNS)
def test_a_run_comes_back_whole(name, path):
    process, boundary, settings = RUNS[name]
    result = hs.sample(process, boundary, rng=1, **settings)
    loaded = reloaded(result, path)
    assert_same(loaded, result)
    assert (loaded.process, loaded.boundary) == (process, boundary)


@pytest.mark.parametrize(
    "rng",
    [None, 0, 2**200, np.int64(3), np.random.default_rng(0), np.random.SeedSequence(5), [1, 2]],
    ids=type,
)
def test_the_file_repeats_the_run(rng, path):
    old = reloaded(hs.sample(hs.Bessel(2.7), hs.Level(5), 5, rng=rng), path)
    again = hs.sample(old.process, old.boundary, old.times.shape, rng=old.seed, strategy=old.strategy)
    np.testing.assert_array_equal(again.times, old.times)


def test_an_unfinished_result_stays_marked(path):
    with pytest.raises(hs.IncompleteError) as caught:
        hs.sample(hs.Bessel(2.7), hs.Level(5), 50, rng=0, strategy="tangent", max_steps=3)
    assert_same(reloaded(caught.value.result, path), caught.value.result)


def test_a_python_function_is_named_and_not_saved(path):
    result = hs.sample(hs.BrownianMotion(), hs.Corridor(-1, hs.Curve(lambda t: 1 + t, [1, 2])), rng=0)
    loaded = reloaded(result, path)
    assert_same(reloaded(loaded, path), result)
    assert loaded.boundary.upper.max_slope.tolist() == [1, 2]
    with pytest.raises(hs.UnsupportedError, match="holds no code"):
        hs.sample(loaded.process, loaded.boundary)


def test_a_missing_class_keeps_its_parameters_and_returns_with_its_plugin(path):
    boundary = hs.Corridor(-1, Ramp([1, 2], extra={"a": (1, [np.inf, "b"])}))
    result = hs.sample(hs.BrownianMotion(), boundary, rng=0)
    loaded = pickle.loads(pickle.dumps(reloaded(result, path)))
    assert_same(loaded, result)
    assert loaded.boundary.upper.height.tolist() == [1, 2]
    with pytest.raises(hs.UnsupportedError, match="not rebuilt"):
        hs.sample(loaded.process, loaded.boundary)
    loaded.save(path)
    hs.register(Ramp)
    assert hs.load(path).boundary == boundary


def test_another_class_of_the_same_name_is_not_taken_for_it(path):
    @attrs.frozen
    class Level(Ramp):
        pass

    loaded = reloaded(hs.sample(hs.BrownianMotion(), Level(1), rng=0), path)
    with pytest.raises(hs.UnsupportedError, match="register its class"):
        loaded.boundary.barriers()


def test_a_class_that_would_come_back_changed_is_not_rebuilt(path):
    @hs.register
    @attrs.frozen
    class Percent(Ramp):
        share: float = attrs.field(default=50, converter=lambda value: value / 100)

    loaded = reloaded(hs.sample(hs.BrownianMotion(), Percent(1), rng=0), path)
    assert loaded.boundary.share == 0.5
    assert not isinstance(loaded.boundary, Percent)


def test_a_field_that_is_not_data_is_kept_as_its_repr(path):
    hs.register(Ramp)
    loop = []
    loop.append(loop)
    result = hs.sample(hs.BrownianMotion(), Ramp(1, extra=[range(3), loop]), rng=0)
    loaded = reloaded(result, path)
    assert_same(loaded, result)
    assert repr(loaded.boundary.extra[0]) == "range(0, 3)"


def test_the_first_format_still_opens_whole():
    result = hs.load(FIXTURES / "result-format-1.npz")
    assert result.process == hs.Bessel([1.5, 2.7, 4.0], x0=1)
    assert result.boundary.lower == hs.PiecewiseLinear([0, 1], [0.25, 0.5])
    assert result.boundary.upper.at(np.array([0.0, 1.0])).tolist() == [2.0, 1.5]
    assert result.horizon.tolist() == [[0.25], [np.inf]]
    assert (result.strategy, result.exact, result.tol, result.max_steps) == (
        "besq-additivity",
        True,
        1e-4,
        50000,
    )
    assert result.strategy_options == {"gamma": 0.9, "shortcut": False, "rejection": False}
    assert result.versions["hitsim"] == "0.1.0"
    assert (result.seed.entropy, result.seed.spawn_key) == (0x4510BDF882D9D721A30FEBCFD9C2825F, (0x68697473,))
    assert result.times.shape == (2, 2, 3)
    expected = read_csv(FIXTURES / "result-format-1.csv")
    pd.testing.assert_frame_equal(pd.DataFrame(result.columns())[list(expected)], expected, check_dtype=False)


def test_numpy_alone_reads_the_file(small, path):
    small.save(path)
    with np.load(path, allow_pickle=False) as file:
        header = json.loads(file["header"].item(), parse_constant=pytest.fail)
        np.testing.assert_array_equal(file["times"], small.times)
        assert file[header["process"]["arguments"]["drift"]["array"]].tolist() == [0, 1]
    assert (header["format_version"], header["versions"]["numpy"]) == (1, np.__version__)


def test_a_recompressed_file_of_the_other_byte_order_opens(small, path):
    small.save(path)
    rewrite(path, {"later": 1}, np.savez_compressed, times=small.times.astype(">f8"), later=np.zeros(3))
    assert_same(hs.load(path), small)


def test_a_loaded_result_keeps_the_versions_that_made_it(small, path):
    small.save(path)
    rewrite(path, {"versions": {"hitsim": "0.0.1"}})
    assert reloaded(hs.load(path), path).versions == {"hitsim": "0.0.1"}


def test_a_cut_file_is_refused(small, path):
    small.save(path)
    data = path.read_bytes()
    for length in [*range(0, len(data), 97), 2, len(data) - 1]:
        path.write_bytes(data[:length])
        with pytest.raises(ValueError, match=r"run\.npz' is damaged or cut short"):
            hs.load(path)


def test_a_changed_byte_is_refused_or_harmless(small, path):
    small.save(path)
    data, refused = path.read_bytes(), 0
    places = range(0, len(data), 23)
    for place in places:
        path.write_bytes(data[:place] + bytes([data[place] ^ 0x41]) + data[place + 1 :])
        try:
            loaded = hs.load(path)
        except ValueError as error:
            assert "run.npz" in str(error)
            refused += 1
        else:
            assert_same(loaded, small)
    assert refused > len(places) / 2


@pytest.mark.parametrize(
    ("header", "arrays", "message"),
    [
        ({"format_version": 2}, {"times": None}, "format version 2.*upgrade hitsim"),
        ({"format_version": "1"}, {}, "damaged"),
        ({"format": "other"}, {}, "not a hitsim result"),
        ({"process": 3}, {}, "damaged.*its process"),
        ({"horizon": {"array": "times"}}, {}, "damaged"),
        ({"horizon": {"array": "more"}}, {"more": np.ones(5)}, "damaged"),
        ({"seed": {"int": "x"}}, {}, "damaged"),
        ({}, {"steps": None}, "damaged.*lacks 'steps'"),
        ({}, {"side": np.zeros(2, np.int8)}, "damaged.*side"),
        ({}, {"status": np.full((3, 2), 9, np.int8)}, "damaged.*status"),
        ({}, {"times": np.full((3, 2), np.nan)}, "damaged.*disagree"),
        ({}, {"header": np.arange(3)}, "not a hitsim result"),
        ({}, {"header": None}, "not a hitsim result"),
        ({}, {"header": np.array(b'{"a":' + b"[" * 100_000)}, "damaged"),
    ],
)
def test_an_inconsistent_or_foreign_file_is_refused(small, path, header, arrays, message):
    small.save(path)
    rewrite(path, header, **arrays)
    with pytest.raises(ValueError, match=message):
        hs.load(path)


def test_other_formats_and_missing_files_are_told_apart(small, tmp_path):
    small.save(tmp_path / "run.csv")
    with pytest.raises(ValueError, match=r"not a hitsim result.*pandas"):
        hs.load(tmp_path / "run.csv")
    with pytest.raises(FileNotFoundError):
        hs.load(tmp_path / "none.npz")


def test_declared_sizes_are_checked_before_memory_is_taken(small, path, monkeypatch):
    small.save(path)
    rewrite(path, times=None)
    claim = io.BytesIO()
    np.lib.format.write_array_header_1_0(claim, {"descr": "<f8", "fortran_order": False, "shape": (10**14,)})
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("times.npy", claim.getvalue())
    with pytest.raises(ValueError, match="declares shape"):
        hs.load(path)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("more.npy", claim.getvalue())
        archive.getinfo("more.npy").file_size = 8 * 10**14
    with pytest.raises(ValueError, match="declares more data than it holds"):
        hs.load(path)
    small.save(path)
    monkeypatch.setattr(_storage, "physical_memory", lambda: 100)
    with pytest.raises(ValueError, match="more than this machine has"):
        hs.load(path)


def test_a_file_runs_no_code(small, path, tmp_path, monkeypatch):
    mark = tmp_path / "ran"

    class Payload:
        def __reduce__(self):
            return os.mkdir, (str(mark),)

    small.save(path)
    rewrite(path, times=np.array([Payload()]))
    with pytest.raises(ValueError, match="pickled objects"):
        hs.load(path)

    (tmp_path / "trap.py").write_text(f"import os; os.mkdir({str(mark)!r})")
    monkeypatch.syspath_prepend(tmp_path)
    named = {"class": "Trap", "origin": "trap.Trap", "text": "Trap()", "arguments": {}, "space_axes": {}}
    given = {"func": {"formula": "lambda t: __import__('trap')"}, "max_slope": 1.0}
    small.save(path)
    rewrite(
        path,
        {"process": named, "boundary": named | {"class": "Curve", "origin": "hitsim", "arguments": given}},
    )
    with pytest.raises(hs.UnsupportedError):
        hs.load(path).boundary.at(np.zeros(3))
    assert not mark.exists()
    assert "trap" not in sys.modules


@pytest.mark.parametrize("name", ["run.npz", "run.csv"])
@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_failed_write_leaves_the_older_file_whole(small, tmp_path, monkeypatch, name, fault):
    def fail(*arguments):
        arguments[-1].write(b"half")
        raise fault

    (tmp_path / name).write_bytes(b"older")
    monkeypatch.setattr(_storage, "_write", fail)
    monkeypatch.setattr(_storage, "write_csv", fail)
    with pytest.raises(type(fault)):
        small.save(tmp_path / name)
    assert {each.name: each.read_bytes() for each in tmp_path.iterdir()} == {name: b"older"}


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_saving_follows_a_link_and_keeps_the_mode(small, path, tmp_path):
    path.touch(0o600)
    (tmp_path / "latest.NPZ").symlink_to(path)
    small.save(tmp_path / "latest.NPZ")
    assert_same(hs.load(path), small)
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "message"),
    [("run", r"end in \.npz or \.csv"), ("no/run.npz", "no folder"), ("dir.npz", "a folder")],
)
def test_a_bad_path_is_named(small, tmp_path, name, message):
    (tmp_path / "dir.npz").mkdir()
    with pytest.raises((OSError, ValueError), match=message):
        small.save(tmp_path / name)


@pytest.mark.parametrize("name", ["scalar", "empty", "escapes", "arrays", "space", "options"])
def test_csv_holds_the_columns_exactly(name, tmp_path):
    process, boundary, settings = RUNS[name]
    result = hs.sample(process, boundary, rng=1, **settings)
    result.save(tmp_path / "run.csv")
    found = read_csv(tmp_path / "run.csv")
    pd.testing.assert_frame_equal(found, pd.DataFrame(result.columns()), check_dtype=False, check_exact=True)


def test_csv_never_drops_or_shifts_a_counter(small):
    counted = attrs.evolve(small, info={"a,b": np.ones((3, 2))})
    file = io.BytesIO()
    write_csv([counted, small], file)
    assert pd.read_csv(io.BytesIO(file.getvalue()))["info.a,b"].tolist() == [1] * 6 + [0] * 6
    with pytest.raises(ValueError, match="after the header"):
        write_csv([small, counted], file)


@pytest.mark.parametrize("name", ["two\nlines", "two\rlines", "two\r\nlines", 'a, "b"'])
def test_any_name_of_a_counter_survives_csv(small, tmp_path, name):
    attrs.evolve(small, info={name: np.ones(small.times.shape)}).save(tmp_path / "run.csv")
    frame = pd.read_csv(tmp_path / "run.csv")
    assert len(frame) == small.times.size and (frame[f"info.{name}"] == 1).all()


@pytest.mark.parametrize(
    ("process", "boundary"),
    [
        ("BrownianMotion(Schedule([[0.1], [0.2]], [1, -1]))", "Upper(Schedule([0.3], [inf, 1]))"),
        ("Jumps(CEV(0, 1, 0.3, 1), Schedule([0.2], [1, 5]), merton(0, 0.1))", "Lower(Line(0.5, 0.1))"),
        ("BrownianMotion()", "Corridor(Reflecting(Schedule([0.1], [-1, 0])), Upper(1))"),
        ("BrownianMotionND([0, 0])", "Ball(1, Schedule([0.1], [[[0, 0.1], [0, 0]], [[0, 0], [0, 0.2]]]))"),
    ],
)
def test_schedules_sides_and_jumps_are_saved_and_pickled_whole(process, boundary, path):
    problem = parse(process, "process"), parse(boundary, "boundary")
    result = hs.sample(*problem, (5, 2), rng=0, horizon=1, strategy="auto")
    result.save(path)
    for again in (hs.load(path), pickle.loads(pickle.dumps(result))):
        assert (again.process, again.boundary) == problem
        repeated = hs.sample(again.process, again.boundary, (5, 2), rng=again.seed, horizon=1)
        np.testing.assert_array_equal(repeated.times, result.times)
        assert {len(column) for column in again.columns().values()} == {10}


def test_the_error_in_u_is_saved(small, path):
    attrs.evolve(small, u_error=1e-7).save(path)
    assert hs.load(path).u_error == 1e-7
