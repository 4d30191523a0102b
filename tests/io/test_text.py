import pytest

from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.text import read_text

TEXT = "exact: sin(π x)\nspacing: 0.1\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(saved, encoding, mark, newline):
    assert read_text(saved((mark + TEXT.replace("\n", newline)).encode(encoding))) == TEXT


def test_invisible_characters(saved):
    assert read_text(saved("a:\u00a01\u200b\n\ufeffb\x1a")) == "a: 1\nb"


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"PK\x03\x04rest", "workbook"), (b"{\\rtf1 x}", "rich text"), (b"\x89PNG\0\0", "not a text file")],
)
def test_other_kinds_of_file(saved, content, cause):
    with pytest.raises(PhaseFieldError, match=cause):
        read_text(saved(content))


def test_size_limit(saved):
    assert len(read_text(saved("x" * 2**20))) == 2**20
    with pytest.raises(PhaseFieldError, match="limit of 1 MiB"):
        read_text(saved("x" * (2**20 + 1)))


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(PhaseFieldError, match=r"absent\.yaml: there is no such file"):
        read_text(tmp_path / "absent.yaml")
    with pytest.raises(PhaseFieldError, match="is a folder"):
        read_text(tmp_path)
