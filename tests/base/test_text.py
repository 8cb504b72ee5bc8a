import pytest

import lidarcore as lc
from lidarcore._base.text import read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_endings(tmp_path, encoding, ending):
    (path := tmp_path / "text").write_bytes(f"first{ending}1.5 µm{ending}".encode(encoding))
    assert read_text(path) == "first\n1.5 µm\n"


def test_a_code_page_is_not_guessed(tmp_path):
    (path := tmp_path / "text").write_bytes("first\n1.5 µm".encode("cp1252"))
    with pytest.raises(lc.FileError, match="line 2 is not UTF-8"):
        read_text(path)
    assert read_text(path, fallback="cp1252") == "first\n1.5 µm"
