import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pf_firedrake.io.yaml_file import read_yaml, read_yaml_with_lines
from pf_firedrake.support.errors import PhaseFieldError

BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))
ALIAS_CHAIN = "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(100))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-2", 0.01),
        ("[[1E3, −2], {b: -.5e+1}]", [[1000.0, -2], {"b": -5.0}]),
        ("010", 10),
        ("1:30", "1:30"),
        ("no", "no"),
        ("2024-01-02", "2024-01-02"),
        ("'1e-2'", "1e-2"),
        ("[true, False, null, ~]", [True, False, None, None]),
        ("[max(x,0,5), atan2(y, min(1, x)), 1]", ["max(x,0,5)", "atan2(y, min(1, x))", 1]),
        (
            "{p: mean(max(u, 0)), q: min(u, 0), r: min(v, 0)}",
            {"p": "mean(max(u, 0))", "q": "min(u, 0)", "r": "min(v, 0)"},
        ),
        ("{p: sin(x, q: 1}", {"p": "sin(x", "q": 1}),
        ("[&n 1, *n, &n 2, *n]", [1, 1, 2, 2]),
        ("“x + y”  # it’s quoted", "x + y"),
        ("[‘x’, “y”]", ["x", "y"]),
        ("|x| + |y|  # bars", "|x| + |y|  "),
        (">\n  x +\n  y", "x + y"),
        ("\t1\t# tabs", 1),
        ("\n\tb:\n\t\t- 1\n\tc: 2", {"b": [1], "c": 2}),
        ("\n\u00a0\u00a0b:\u00a01", {"b": 1}),
        ("1\n---\n", 1),
    ],
)
def test_values(saved, text, value):
    assert repr(read_yaml(saved(f"a: {text}"))) == repr({"a": value})


def test_aliases_and_merges_give_independent_copies(saved):
    data = read_yaml(saved("a: &a {p: [1], q: 2}\nb: {q: 3, <<: *a}\nc: {<<: *a, q: 4}"))
    assert data == {"a": {"p": [1], "q": 2}, "b": {"p": [1], "q": 3}, "c": {"p": [1], "q": 4}}
    assert data["a"]["p"] is not data["b"]["p"]


def test_a_legacy_code_page_matters_only_in_values(saved):
    assert read_yaml(saved("a: 1  # Größe".encode("cp1252"))) == {"a": 1}
    with pytest.raises(PhaseFieldError, match=r"line 2.*save the file as UTF-8"):
        read_yaml(saved("a: 1\nb: x²".encode("cp1252")))


MISTAKES = {
    "a: 1\nb: 2\na: 3": "line 3: the key 'a' is repeated from line 1",
    "a:\n  b: 1\n  'b': 2": "line 3: the key 'b' is repeated from line 2",
    "# nothing": "is empty",
    "- 1": "key: value",
    "a = 1\nb = 2": "with a colon",
    "a:1\nb: 2": "line 1.*space after the colon",
    "a: 1\nb:2\n": "line 2.*space after the colon",
    "a: [[1, 2], [3, 4]\nb: 1": r"line 1.*every \[",
    "a: 1\n  b: 2": "line 2.*indentation",
    "a: - x": "in quotes",
    "a: [|x|, 1]": "in quotes",
    "a: [x^{2}, 1]": "in quotes",
    "a: [x + 1]*y": "in quotes",
    "```yaml\na: 1\n```": "backticks",
    "a:\n  b: 1\n\tc: 2": "line 3: tabs and spaces",
    "a: 1\n---\nb: 2": "line 3: a second document",
    "a: \x07": "control character",
    'a: "\\UFFFFFFFF"': "backslashes",
    "a: !!python/name:math.pi": "tag",
    "[1]: 2": "plain name",
    "a: &a [*a]": "refers to no complete",
    "a: {<<: 1}": "mappings only",
    "a: " + "[" * 10_000: "limit of 20 levels",
    "a: [max(" + "x," * 30_000 + "y)]": "limit of 20,000",
    ALIAS_CHAIN: "line 20: .*limit of 20 levels",
    BOMB: "line 5: .*limit of 20,000",
}


@pytest.mark.parametrize("text", MISTAKES, ids=lambda text: text[:30])
def test_mistake_is_named(saved, text):
    with pytest.raises(PhaseFieldError, match=rf"input\.txt.*{MISTAKES[text]}"):
        read_yaml_with_lines(saved(text))


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from([*"a1[]{}(),:-|>'\"“”#?!%\\\n\t ", "a: ", "&a ", "*a", "<<: ", "---"])))
def test_any_text_is_read_or_explained(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "random.yaml"
    path.write_text("a: " + "".join(pieces), encoding="utf-8")
    try:
        assert "a" in read_yaml_with_lines(path)[0]
    except PhaseFieldError as error:
        assert "random.yaml" in str(error)
