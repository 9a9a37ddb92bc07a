import warnings

import pytest

from mpcnav_gym import InputError
from mpcnav_gym.reports.files import write_files


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*")}


def test_our_own_files_are_replaced_and_an_edited_one_stays(tmp_path):
    write_files(tmp_path, {"a.tex": b"1", "b.md": b"1"})
    (tmp_path / "a.tex").write_bytes(b"mine")
    for version in (b"2", b"3"):
        with pytest.warns(UserWarning, match=r"a\.tex was edited, so it stays; see a\.new\.tex"):
            write_files(tmp_path, {"a.tex": version, "b.md": version})
        assert contents(tmp_path) == {"a.tex": b"mine", "a.new.tex": version, "b.md": version}


def test_a_file_of_unknown_origin_is_kept_under_a_free_name(tmp_path):
    (tmp_path / "a.tex").write_bytes(b"whose")
    (tmp_path / "a.old.tex").write_bytes(b"mine")
    with pytest.warns(UserWarning, match=r"kept as a\.old\.old\.tex"):
        write_files(tmp_path, {"a.tex": b"1"})
    assert contents(tmp_path) == {"a.tex": b"1", "a.old.tex": b"mine", "a.old.old.tex": b"whose"}


def test_a_write_that_was_cut_short_is_not_taken_for_an_edit(tmp_path, full_disk):
    write_files(tmp_path, {"a.md": b"1", "b.md": b"1"})
    with full_disk(1000), pytest.raises(InputError, match="cannot write"):
        write_files(tmp_path, {"a.md": b"2", "b.md": bytes(2000)})
    with warnings.catch_warnings(action="error"):
        write_files(tmp_path, {"a.md": b"3", "b.md": b"3"})
    assert contents(tmp_path) == {"a.md": b"3", "b.md": b"3"}
