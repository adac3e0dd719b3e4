import pytest

from zetanet.planner.support.errors import InputError
from zetanet.scenarios.files.document import read_document


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "s.yaml").write_text(text, encoding="utf-8")
        return read_document(tmp_path / "s.yaml").data

    return read


def test_scalars_follow_yaml_1_2(read):
    assert read("[1e-3, no, on, 010, 1_000, true, '5', ~, 0x10]") == [
        0.001, "no", "on", 10, "1_000", True, "5", None, 16,
    ]  # fmt: skip


def test_names_stay_as_typed(read):
    assert read("{name: 007, from: 1e3, to: true}") == {"name": "007", "from": "1e3", "to": "true"}


def test_json_may_have_tabs_and_escapes(read):
    assert read('{\n\t"name":"\\ud83d\\ude00",\n\t"A":[[1E2]]}') == {"name": "😀", "A": [[100.0]]}


def test_aliases_and_merges_work(read):
    assert read("- &a {p: 1, q: 2}\n- {<<: *a, q: 3}") == [{"p": 1, "q": 2}, {"p": 1, "q": 3}]


BOMB = "a0: &a0 [1, 1]\n" + "".join(
    f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 9)}]\n" for k in range(12)
)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("A: 1\nB: 2\nA: 3", "s.yaml:3: A is given twice, first on line 1"),
        ("[" * 100_000, "nested more than 16 deep"),
        (BOMB, "counting each alias in full"),
        (f"a: &a {'1 ' * 50_000}\nb: [{'*a, ' * 1000}]", "counting each alias in full"),
        ("A: &a [*a]", r"\*a has no &a"),
        ("A: !!python/object:os.system x", "tag"),
        ("A: [1, 2\nB: 3", "s.yaml:2: not valid YAML"),
        ("A:\n\t- 1", "spaces, not tabs"),
        ("A: 1\n---\nA: 2", "second document"),
    ],
    ids=lambda value: value[:20],
)
def test_a_hostile_or_broken_file_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)
