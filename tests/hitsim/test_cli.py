import errno
import io
import json
import os
import shlex
import signal
import subprocess
import sys
import tracemalloc
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hitsim as hs
from hitsim import _registry
from hitsim._cli import _sample, main
from hitsim._cli._tally import Ranks
from hitsim._run import blocks as _blocks
from hitsim._walk import monitor

BESSEL = ("sample", "Bessel(2.7)", "Level(5)")
QUICK = ("sample", "BrownianMotion(1)", "Level(1)")
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and pipes")


@pytest.fixture(autouse=True)
def in_a_folder_with_small_blocks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_blocks, "BLOCK", 1024)


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        found = main(arguments)
        output = capsys.readouterr()
        assert found == status, output.err
        return output

    return run


@pytest.fixture
def summary(run):
    return lambda *arguments: json.loads(run(*arguments, "--json").out, parse_constant=pytest.fail)


def files():
    return {name: os.path.getsize(name) for name in os.listdir()}


def test_the_main_job(run):
    output = run(*BESSEL, "-n", "4e3", "--seed", "0")
    rows = {line[:13].strip(): line[13:].split() for line in output.out.splitlines()}
    result = hs.sample(hs.Bessel(2.7), hs.Level(5), 4000, rng=0)
    mean, _, stderr = rows["mean time"][:3]
    assert abs(float(mean) - 25 / 2.7) < 4.5 * float(stderr)
    assert rows["strategy"][0] == f"{result.strategy},"
    assert float(rows[""][rows["quantiles"].index("50%")]) == pytest.approx(np.median(result), rel=1e-2)
    assert rows["steps a walk"][0] == f"{result.steps.mean():.1f},"
    assert not output.err


@pytest.mark.parametrize("extra", [(), ("--workers", "2"), ("-o", "run.npz"), ("-o", "run.csv")])
def test_the_summary_is_that_of_the_python_call(summary, extra):
    found = summary("sample", "BrownianMotion(1)", "Corridor(-1, 1)", "-n", "3000", "--seed", "7", *extra)
    result = hs.sample(hs.BrownianMotion(1), hs.Corridor(-1, 1), 3000, rng=7)
    assert found["mean"] == pytest.approx({"value": result.times.mean(), "stderr": stats.sem(result.times)})
    for level, time in found["quantiles"].items():
        assert time == np.sort(result.times)[round(3000 * float(level)) - 1]
    assert (found["lower"], found["upper"]) == (np.sum(result.side < 0), np.sum(result.side > 0))
    assert found["steps"] == {"mean": result.steps.mean(), "max": result.steps.max()}


def test_every_option_reaches_the_run(summary):
    options = (
        "-n 5x2 --horizon [1,inf] --tol 1e-2 --max-steps 1e4 --strategy besq-additivity(gamma=0.5) -o a.npz"
    )
    found = summary(*BESSEL, *options.split())
    saved = hs.load("a.npz")
    assert (saved.times.shape, saved.tol, saved.max_steps) == ((5, 2), 1e-2, 10000)
    assert saved.strategy_options["gamma"] == found["strategy_options"]["gamma"] == 0.5
    assert (saved.horizon.tolist(), found["horizon"]) == ([1, np.inf], [1, None])
    assert found["info"]["variates"] == saved.info["variates"].mean()
    assert summary(*BESSEL, *options.split(), "--seed", found["seed"]) == found


def test_the_summary_states_the_error_of_a_table_and_the_tol_of_a_walk(run, summary):
    table, walk = ((*BESSEL, "-n", "10", "--strategy", name) for name in ("inversion", "tangent"))
    error = summary(*table)["u_error"]
    assert error == hs.sample(hs.Bessel(2.7), hs.Level(5), 10, strategy="inversion").u_error <= 1e-7
    assert f"inversion, to an error in u of {error:g}" in run(*table).out
    assert summary(*walk)["u_error"] is None
    assert "tangent, exact to tol 1e-09" in run(*walk).out


@pytest.mark.parametrize(
    ("process", "boundary", "mean"),
    [
        # Twice the noise from time 0.3 on, so the rest passes four times as fast.
        ("BrownianMotion(0, Schedule([0.3], [1, 2]))", "Corridor(-1, 1)", 0.25 + 0.75 * 0.288573),
        ("BrownianMotion()", "Corridor(Reflecting(0), Upper(1))", 1),
        ("BrownianMotion()", "Lower(1)", 0),
        ("Jumps(BrownianMotion(), 2, reset(0))", "Level(1)", (np.e**2 - 1) / 2),
        ("CEV(0, 1, 0, x0=1)", "Corridor(0.5, 2)", 0.5),
    ],
)
def test_schedules_sides_walls_jumps_and_cev(summary, process, boundary, mean):
    found = summary("sample", process, boundary, "-n", "3000", "--seed", "0", "-o", "a.npz")
    assert abs(found["mean"]["value"] - mean) <= 4.5 * found["mean"]["stderr"]
    assert repr(hs.load("a.npz").process) == found["process"]


def test_a_slow_run_warns_in_one_line_clear_of_the_bar(run, monkeypatch):
    monkeypatch.setattr(monitor, "LOOK_EVERY", 1e-6)
    monkeypatch.setattr(monitor, "TOO_LONG", 0)
    output = run(*BESSEL, "-n", "2000", "--strategy", "tangent", "--progress")
    (line,) = [line for line in output.err.splitlines() if "very long" in line]
    assert line.startswith("hitsim: warning: this run")
    assert "SlowWarning" not in output.err
    assert "mean time" in output.out


def test_the_default_size_is_for_each_parameter_set(summary):
    found = summary("sample", "BrownianMotion([1, 2])", "Level(1)", "--seed", "0")
    assert found["size"] == 20000
    assert "pool" in found["notes"][0]


def test_formulas_give_the_run_of_python_functions(run):
    run("sample", "Diffusion(lambda t, x: 1 - x, lambda t, x: 1, 0)", "Curve(lambda t: exp(-t), 1)",
        "-n", "20", "--seed", "0", "--strategy", "euler-bridge(dt=0.05)", "-o", "a.npz")  # fmt: skip
    process, curve = hs.Diffusion(lambda t, x: 1 - x, lambda t, x: 1, 0), hs.Curve(lambda t: np.exp(-t), 1)
    expected = hs.sample(process, curve, 20, rng=0, strategy=hs.EulerBridge(dt=0.05))
    np.testing.assert_allclose(hs.load("a.npz").times, expected.times)


@pytest.mark.parametrize(
    ("arguments", "word"),
    [((*QUICK, "--horizon", "0.7"), "unknown"), (("sample", "BrownianMotion(-0.4)", "Level(1)"), "infinite")],
)
def test_no_mean_is_given_silently_over_the_hits(run, summary, arguments, word):
    arguments += ("-n", "500", "--seed", "0")
    found = summary(*arguments)
    assert found["mean"] is found["quantiles"]["0.75"] is None
    assert found["mean_given_hit"]["value"] > 0 < found["quantiles"]["0.25"]
    assert found["hit"] + found["censored"] + found["never"] == 500
    assert f"mean time      {word}" in run(*arguments).out


def test_no_quantile_is_given_past_the_first_censored_walk(summary):
    found = summary(*QUICK, "--horizon", "[0.3, inf]", "-n", "500x2", "--seed", "0")
    assert found["hit"] > 500
    assert found["quantiles"]["0.05"] < 0.3
    assert found["quantiles"]["0.5"] is None


@pytest.mark.parametrize(
    ("arguments", "mean"),
    [
        ((*QUICK, "--horizon", "0", "-n", "3"), None),
        (("sample", "BrownianMotion()", "Level(0)", "-n", "1"), {"value": 0, "stderr": None}),
    ],
)
def test_degenerate_runs(run, summary, arguments, mean):
    assert summary(*arguments)["mean"] == mean
    assert "nan" not in run(*arguments).out


def test_a_heavy_tail_is_pointed_out(summary):
    notes = [summary("sample", "BrownianMotion()", "Level(1)", "--seed", str(k))["notes"] for k in range(3)]
    assert "heavy" in str(notes)
    assert summary(*QUICK, "--seed", "0")["notes"] == []


@pytest.mark.parametrize(("spread", "error"), [(1e-9, 1e-11), (0.7, 2e-3), (30, 0.1)])
def test_binned_quantiles_adapt_to_the_spread(spread, error):
    values = np.append(np.random.default_rng(0).lognormal(0, spread, 50_000), [0.0, -0.0])
    ranks = Ranks(exact=5000, bins=4000)
    for part in np.array_split(values, 23):
        ranks.add(part)
    wanted = np.array([3, 500, 25_000, 50_002])
    np.testing.assert_allclose(ranks.at(wanted), np.sort(values)[wanted - 1], rtol=error)
    assert ranks.at([50_003]) == [np.inf]


def test_csv_is_streamed_whole_to_a_file_or_a_pipe(run, tmp_path):
    arguments = ("sample", "BrownianMotion([1, 2])", "Level(1)", "-n", "1500x2", "--seed", "0", "--out")
    run(*arguments, "a.csv")
    piped = run(*arguments, "-")
    assert piped.out == (tmp_path / "a.csv").read_text()
    assert "mean time" in piped.err
    expected = pd.DataFrame(hs.sample(hs.BrownianMotion([1, 2]), hs.Level(1), (1500, 2), rng=0).columns())
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(piped.out)), expected, check_dtype=False)


def test_streaming_takes_no_more_memory_for_more_samples(run, monkeypatch):
    monkeypatch.setattr(Ranks.__init__, "__defaults__", (1024, 256))

    def peak(size):
        tracemalloc.start()
        try:
            run(*QUICK, "-n", str(size), "--strategy", "tangent", "--seed", "0", "-o", "a.csv")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10)
    # Keeping the times alone would take 8 bytes a sample.
    assert peak(24_000) - peak(4000) < 4 * 20_000


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ((), 2, "--help"),
        (("smaple",), 2, "Did you mean 'sample'"),
        (("sample", "Bessel(2)"), 2, "required: boundary"),
        ((*BESSEL, "--horizn=3"), 2, "Did you mean '--horizon'"),
        (("sample", "Line(1,", "2)", "Level(1)"), 2, "in quotes"),
        (("sample", "Besel(2)", "Level(1)"), 1, "Did you mean 'Bessel'"),
        (("sample", "Bessel(\n-2)", "Level(1)"), 1, "dim must be greater than 0"),
        ((*BESSEL, "-n", "0"), 1, "-n must be at least 1"),
        ((*BESSEL, "-n", "1e30"), 1, "below 9e18"),
        ((*BESSEL, "-n", "2.5"), 1, "whole number"),
        ((*BESSEL, "-n", "10k"), 1, "write a number as in"),
        ((*BESSEL, "-n", "10,000"), 1, "ambiguous"),
        ((*BESSEL, "-n", "1e15", "-o", "a.npz"), 1, "--out FILE.csv"),
        ((*BESSEL, "--seed", "-1"), 1, "--seed must be at least 0"),
        ((*BESSEL, "--workers", "0"), 1, "workers must be"),
        ((*BESSEL, "--strategy", "sphere-exit"), 1, "These would work"),
        (("sample", "Jumps(BrownianMotion(), 1, kou(0.3, 0.05, 0.1))", "ImageCurve(1, 2)"), 1, "no strategy"),
        ((*BESSEL, "--strategy", "tangent", "--max-steps", "2", "-o", "a.csv"), 1, "Nothing was saved"),
    ],
)
def test_an_error_is_one_line(run, arguments, status, message):
    output = run(*arguments, status=status)
    (line,) = output.err.splitlines()
    assert line.startswith("hitsim: error: ")
    assert message in line
    assert "`result`" not in line
    assert not output.out
    assert not files()


@pytest.mark.parametrize(
    ("option", "path", "message"),
    [
        ("--out", "no/a.npz", "no folder"),
        ("--out", "a.txt", ".npz or .csv"),
        ("--out", "", ".npz or .csv"),
        ("--out", "folder.csv", "a folder"),
        ("--out", "a" * 300 + ".csv", "cannot write"),
        ("--plot", "no/a.png", "no folder"),
        ("--plot", "a.doc", ".png or"),
    ],
    ids=lambda value: value[:12],
)
def test_a_bad_path_is_refused_before_the_run(run, monkeypatch, option, path, message):
    os.mkdir("folder.csv")
    for name in ("sample", "stream"):
        monkeypatch.setattr(_sample, name, lambda *_, **__: pytest.fail("the run began"))
    assert message in run(*BESSEL, option, path, status=1).err


def test_a_plot_without_matplotlib_is_refused_before_the_run(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "hitsim.plot", raising=False)
    assert "need matplotlib: install" in run(*BESSEL, "--plot", "a.png", "-o", "a.csv", status=1).err
    assert not files()


def test_a_plot_of_a_stream_says_what_it_shows(run, monkeypatch, tmp_path):
    monkeypatch.setattr(_sample, "_PLOTTED", 2048)
    run(*QUICK, "-n", "2100", "--horizon", "2", "--seed", "0", "--plot", "a.svg")
    picture = (tmp_path / "a.svg").read_text()
    assert "the first 2,048 of 2,100 samples" in picture
    assert "censored at 2" in picture


@pytest.mark.parametrize(
    ("fault", "status"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "full"), 1)]
)
def test_a_failed_plot_leaves_the_older_one_whole(run, monkeypatch, tmp_path, fault, status):
    def fail(figure, file, **settings):
        file.write(b"half")
        raise fault

    (tmp_path / "a.png").write_bytes(b"older")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    assert "mean time" in run(*QUICK, "-n", "10", "--plot", "a.png", status=status).out
    assert files() == {"a.png": 5}


def test_progress_shows_on_a_terminal_only(run, monkeypatch):
    assert not run(*QUICK, "-n", "10").err
    assert "100%" in run(*QUICK, "-n", "10", "--progress").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "100%" in run(*QUICK, "-n", "10").err
    assert not run(*QUICK, "-n", "10", "--no-progress").err


def test_the_examples_in_the_help_run(run):
    examples = [line for line in run("sample", "--help").out.splitlines() if line.startswith("  hitsim ")]
    assert len(examples) >= 3
    for line in examples:
        assert "quantiles" in run(*shlex.split(line)[1:], "-n", "2", "--seed", "0", "--tol", "1e-2").out
    assert run("--version").out == f"hitsim {hs.__version__}\n"


@hs.hookimpl
def hitsim_boundaries():
    @attrs.frozen
    class Ceiling(hs.Level):
        pass

    @attrs.frozen
    class Line(hs.Level):
        pass

    @attrs.frozen
    class Faulty(hs.Level):
        def at(self, t):
            raise KeyError("oops")

    return [Ceiling, Line, Faulty]


@pytest.fixture
def third_party(monkeypatch):
    """This module as an installed plugin, beside one that cannot be imported."""
    monkeypatch.setitem(sys.modules, "their_plugin", type(sys)("their_plugin"))
    sys.modules["their_plugin"].hitsim_boundaries = hitsim_boundaries
    theirs = [
        EntryPoint("theirs", "their_plugin", "hitsim"),
        EntryPoint("broken", "no_such_module", "hitsim"),
    ]
    monkeypatch.setattr(_registry, "entry_points", lambda group: [*entry_points(group=group), *theirs])
    monkeypatch.setattr(_registry, "REGISTRY", _registry.Registry())


def test_plugins_lists_classes_failures_and_clashes(run, summary, third_party):
    output = run("plugins")
    assert f"tangent, from hitsim {hs.__version__}" in output.out
    for part in ("Bessel(dim, x0=0.0)", "Ceiling(value)", "FAILED to load: ModuleNotFoundError", "CLASH"):
        assert part in output.out
    assert "kou(p_up, mean_up, mean_down)" in output.out
    assert not output.err
    plugins = {plugin["name"]: plugin for plugin in summary("plugins")["plugins"]}
    assert "no_such_module" in plugins["broken"]["error"]
    assert [each["name"] for each in plugins["theirs"]["classes"] if each["error"]] == ["Line"]


def test_a_third_partys_classes_work(run, third_party):
    output = run("sample", "Bessel(3)", "Ceiling(1)", "-n", "10", "--seed", "0")
    assert "Ceiling(value=1.0)" in output.out
    assert output.err.startswith("hitsim: warning: hitsim plugin 'broken'")
    assert "claimed by both" in run("sample", "Bessel(3)", "Line(1, 0)", status=1).err
    assert "KeyError: 'oops'" in run("sample", "Bessel(3)", "Faulty(1)", status=1).err


@posix
def test_a_closed_pipe_ends_quietly():
    command = [sys.executable, "-m", "hitsim", *QUICK, "-n", "1e6", "--strategy", "tangent", "--out", "-"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"time,")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.fixture
def signalled(monkeypatch, tmp_path):
    """Have a signal, which has this handler at the start, arrive while a.csv is being replaced."""
    before = {}

    def arrange(number, handler):
        def interrupted(*arguments, **settings):
            blocks = hs.stream(*arguments, **settings)
            yield next(blocks)
            assert len(files()) == 2
            assert signal.getsignal(number) != signal.SIG_DFL, "the signal would kill the tests"
            signal.raise_signal(number)
            yield from blocks

        (tmp_path / "a.csv").write_text("older")
        monkeypatch.setattr(_sample, "stream", interrupted)
        before[number] = signal.signal(number, handler)

    yield arrange
    for number, handler in before.items():
        signal.signal(number, handler)


@posix
@pytest.mark.parametrize("name", ["INT", "TERM", "HUP", "QUIT", "USR1", "USR2", "ALRM", "XCPU"])
def test_an_interrupted_stream_ends_quietly_and_leaves_the_older_file(run, signalled, name):
    number = signal.Signals[f"SIG{name}"]
    handler = signal.default_int_handler if name == "INT" else signal.SIG_DFL
    signalled(number, handler)
    assert tuple(run(*QUICK, "-o", "a.csv", status=128 + number)) == ("", "")
    assert files() == {"a.csv": 5}
    assert signal.getsignal(number) == handler


@posix
def test_a_second_hang_up_does_not_stop_the_clean_up(run, signalled, monkeypatch):
    def unlink(path, unlink=Path.unlink):
        if path.stat().st_size:
            signal.raise_signal(signal.SIGHUP)
        unlink(path)

    signalled(signal.SIGHUP, signal.SIG_DFL)
    monkeypatch.setattr(Path, "unlink", unlink)
    run(*QUICK, "-o", "a.csv", status=129)
    assert files() == {"a.csv": 5}


@posix
def test_a_run_under_nohup_outlives_a_hang_up(run, signalled):
    signalled(signal.SIGHUP, signal.SIG_IGN)
    run(*QUICK, "-o", "a.csv")
    assert len(pd.read_csv("a.csv")) == 10_000


def test_closed_streams_cost_only_their_output(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", None)
        assert "mean time" in run(*QUICK, "-n", "10").out
        assert not run(*QUICK, "-n", "0", status=1).out
        patch.setattr(sys, "stdout", None)
        run(*QUICK, "-n", "10", "--progress", "-o", "a.csv")
    assert len(pd.read_csv("a.csv")) == 10


def test_a_run_imports_nothing_heavy():
    code = (
        "import sys; from hitsim._cli import main; main(['sample', 'Bessel(2.7)', 'Level(5)', '-n', '10']);"
        "print(sorted({'scipy.stats', 'matplotlib', 'pandas'} & set(sys.modules)))"
    )
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "mean time" in output
    assert output.endswith("[]\n")
