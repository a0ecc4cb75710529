import bz2
import gzip
import lzma

import pytest

from cachekit._logs.keys import read_keys
from cachekit._logs.text import LONGEST_LINE, LogError

TEXT = "007\n7\nNA\ncafé au lait\n007\n"
FORMS = {
    "plain": TEXT.encode(),
    "no final newline": TEXT.rstrip().encode(),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "blank rows": TEXT.replace("\n", " \n\n*\n").encode(),
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{module.__name__: module.compress(TEXT.encode("utf-16")) for module in (gzip, bz2, lzma)},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it(tmp_path, form):
    (tmp_path / "log").write_bytes(FORMS[form])
    assert read_keys(str(tmp_path / "log")) == TEXT.splitlines()


def test_keys_in_a_legacy_code_page_stay_distinct(tmp_path):
    (tmp_path / "log").write_bytes("é\nè\né\n".encode("cp1252"))
    first, second, third = read_keys(str(tmp_path / "log"))
    assert first == third != second


def test_an_endless_line_is_refused(tmp_path):
    (tmp_path / "log").write_text("a\n" + "x" * (LONGEST_LINE + 1))
    with pytest.raises(LogError, match=r"line 2 .* is over 65,536"):
        read_keys(str(tmp_path / "log"))
