import math
import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hitsim as hs
from hitsim import _registry
from hitsim._expression.formula import Formula
from hitsim._expression.parser import parse, parse_numbers, parse_strategy

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=100)


@pytest.mark.parametrize(
    "text",
    [
        "BrownianMotion(-0.5, 2)",
        " BrownianMotion( sigma = 2, drift=-.5, )\r\n",
        "hs.BrownianMotion(-1/2, np.sqrt(4), x0=math.log(e) - 1)",
        "'BrownianMotion(-5e-1, +2)'",
        "\u2018BrownianMotion(\u22120.5,\u00a02)\u2019",
    ],
)
def test_spellings_of_one_process(text):
    assert parse(text, "process") == hs.BrownianMotion(-0.5, 2)


def test_nested_classes_and_lists():
    found = parse("Corridor([[-inf], [-1]], PiecewiseLinear((0, pi), [2, 1]))", "boundary")
    assert found == hs.Corridor([[-np.inf], [-1]], hs.PiecewiseLinear([0, math.pi], [2, 1]))
    assert parse("BrownianMotion", "process") == hs.BrownianMotion()


def test_a_registered_class_gets_its_arguments_as_typed(monkeypatch):
    monkeypatch.setattr(_registry.REGISTRY, "_by_hand", [])

    @hs.register
    @attrs.frozen
    class Tagged(hs.Level):
        tags: object = None

    tags = parse("Corridor(-1, Tagged(1, tags=[-3, 2.0, 'a', True, None]))", "boundary").upper.tags
    assert repr(tags) == "[-3, 2.0, 'a', True, None]"


@pytest.mark.parametrize("name", ["besq-additivity", "BESQ_Additivity ", "BesqAdditivity"])
def test_strategies_take_options(name):
    assert parse_strategy(name) == hs.BesqAdditivity()
    assert parse_strategy(f"{name}(gamma=1/2, shortcut=True)") == hs.BesqAdditivity(gamma=0.5, shortcut=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tangnet", "Did you mean 'tangent'"),
        ("besq-additivity(gama=0.5)", "Did you mean 'gamma'"),
        ("besq-additivity(shortcut=true)", "Did you mean 'True'"),
        ("tangent(dt=1)", "takes none"),
        ("tangent()()", "a name and its options"),
        ("auto(gamma=0.5)", "name the strategy"),
    ],
)
def test_bad_strategies(text, message):
    with pytest.raises(ValueError, match=message):
        parse_strategy(text)


def test_whole_numbers_stay_exact():
    assert parse_numbers(f"[{2**127 + 1}, 1e6]", "--seed") == [2**127 + 1, 1e6]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Levle(1)", "Did you mean 'Level'"),
        ("level(1)", "Did you mean 'Level'"),
        ("Corridor(0, Lien(1, 2))", "Did you mean 'Line'"),
        ("Line(1, slop=2)", "Did you mean 'slope'"),
        ("Curve(lambda t: sqr(t), 1)", "Did you mean 'sqrt'"),
        ("Curve(lambda time: tiem, 1)", "Did you mean 'time'"),
        ("Line(1)", r"missing.*Line\(intercept, slope\)"),
        ("Line(1, slope=1, slope=2)", "once"),
        ("Bessel(2)", "process first"),
        ("5", r"as in 'Level\(5\)'"),
        ("", "empty"),
        ("Level(5", "never closed"),
        ("Level(2^3)", r"write \*\*"),
        ("Level(1/0)", "not a finite number"),
        ("Level(9**9**9**9)", "not a finite number"),
        (f"Level({'9' * 400})", "too large"),
        ("Level([1] * 10**9)", "not allowed"),
        ("Curve(exp(-t), 1)", "lambda t"),
        ("Curve(exp, 1)", "lambda t"),
        ("Curve(lambda t: exp(t, t), 1)", "takes 1 argument"),
        ("Curve(lambda t, x: t, 1)", "lambda t:"),
        ("Curve(lambda t=1: t, 1)", "plain arguments"),
        ("Curve(lambda t: 0 < t < 1, 1)", "join single"),
        ("Ball(-1)", "radius must be greater than 0"),
    ],
)
def test_a_mistake_is_explained(text, message):
    with pytest.raises(ValueError, match=message):
        parse(text, "boundary")


@pytest.mark.parametrize(
    "code",
    [
        "open('ran', 'w')",
        "__import__('os').mkdir('ran')",
        "np.save('ran', 1)",
        "eval('1')",
        "(1).__class__",
        "np.exp.__call__(1)",
        "(lambda: 1)()",
        "[x for x in [1]]",
        "(x := 1)",
        "f'{1}'",
        "*[1]",
    ],
)
@pytest.mark.parametrize("frame", ["{}", "Level({})", "Curve(lambda t: {}, 1)"])
def test_code_is_refused_and_not_run(code, frame, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=r"^boundary "):
        parse(frame.format(code), "boundary")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "inner",
    [
        "1," * 10**6,
        "(" * 4000 + "1" + ")" * 4000,
        "[" * 25 + "1 1",
        "-" * 9000 + "1",
        "1+" * 4000 + "1",
        "2**" * 3000 + "1",
        "lambda t=" * 1000,
        "a" + ".b" * 200,
    ],
    ids=lambda inner: inner[:6],
)
def test_absurd_expressions_are_refused_in_a_short_message(inner):
    with pytest.raises(ValueError, match=r"over the limit|nested too deeply") as caught:
        parse(f"Level({inner})", "boundary")
    assert len(str(caught.value)) < 200


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("2", lambda t, x: 2),
        ("-x * exp(-t) + abs(x)**1.5 / 2", lambda t, x: -x * math.exp(-t) + abs(x) ** 1.5 / 2),
        (
            "sqrt(x) if x >= 0 and t < 2 else atan2(x, t)",
            lambda t, x: x**0.5 if x >= 0 and t < 2 else math.atan2(x, t),
        ),
        ("max(x, t, 0.7) - min(x, 0) - (t > 1)", lambda t, x: max(x, t, 0.7) - min(x, 0) - (t > 1)),
        ("norm(x, t) + x % 2 + t // 2", lambda t, x: math.hypot(x, t) + x % 2 + t // 2),
    ],
)
def test_a_formula_agrees_with_python(body, expected):
    t, x = [0.0, 0.5, 1.5, 3.0], [1.0, -2.0, 0.25, 4.0]
    formula = pickle.loads(pickle.dumps(Formula(f"lambda t, x: {body}")))
    np.testing.assert_allclose(formula(t, x), list(map(expected, t, x)), rtol=1e-14)


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize(
    ("body", "region"),
    [
        ("2 - norm(x - [0.5, 0])", hs.Ball(2, [0.5, 0])),
        ("2 - sqrt(sum(x**2))", hs.Ball(2)),
        ("2 - hypot(x[..., 0], x[-1])", hs.Ball(2)),
        ("1 - max(abs(x))", hs.Box(-1, 1)),
    ],
)
def test_a_formula_of_a_point(body, region, count):
    x = np.random.default_rng(0).uniform(-1, 1, (count, 2))
    np.testing.assert_allclose(parse(f"Domain(lambda x: {body})", "boundary").gap(0, x), region.gap(0, x))


@pytest.mark.parametrize("body", ["t - t[0]", "t / max(t)", "t * [1, 2, 3]"])
def test_a_formula_never_mixes_walkers(body):
    with pytest.raises(ValueError, match="point in space"):
        parse(f"Curve(lambda t: {body}, 1)", "boundary").at(np.arange(3.0))


ATOMS = st.sampled_from(
    ["0", "1", "2.5", "1e308", "inf", "t", "pi", "True", "None", "'a'", "1j", "[]", "..."]
)
FORMS = st.sampled_from(
    [
        *(f"({{}} {op} {{}})" for op in ("+", "-", "*", "/", "**", "%", "//", "<", "==", "and", "@", ",")),
        *("-{}", "exp({})", "min({}, {})", "norm({})", "[{}, {}]", "{}[{}]", "({} if {} else 0)", "{}({})"),
        *("Level({})", "Line({}, slope={})", "Corridor({}, {})", "Curve(lambda t: {}, 1)", "Box({}, {})"),
        *("PiecewiseLinear({}, {})", "Domain(lambda t: {})", "ImageCurve({}, {})", "Bessel({})"),
    ]
)
TREES = st.recursive(ATOMS, lambda inner: st.builds(str.format, FORMS, inner, inner), max_leaves=6)


@SEEDED
@given(
    TREES,
    st.sampled_from(["{}", "Level({})", "Curve(lambda t: {}, 1)"]),
    st.text(max_size=3),
    st.integers(0, 60),
)
def test_the_parser_parses_or_refuses(inner, frame, noise, place):
    clean = frame.format(inner)
    for text in (clean, clean[:place] + noise + clean[place + 1 :], noise):
        try:
            found = parse(text, "boundary")
        except ValueError as error:
            assert str(error).startswith("boundary ")
        else:
            assert isinstance(found, hs.Boundary)


@SEEDED
@given(st.floats(allow_nan=False))
def test_any_float_is_read_exactly(value):
    assert parse(f"Level({value!r})", "boundary").value == value
