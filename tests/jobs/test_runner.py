"""The runner and the store, on a job that costs nothing."""

import os
import re
import tracemalloc
from contextlib import contextmanager

import pytest

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.folder import data_path, read_rows
from mpcnav_gym.jobs.job import Record
from mpcnav_gym.jobs.named_files import NamedFiles
from mpcnav_gym.jobs.runner import Execution, run_job
from mpcnav_gym.jobs.store import Store


class Squares:
    def __init__(self, count, size=10):
        self.count, self.size, self.done = count, size, []

    def __len__(self):
        return self.count

    @contextmanager
    def start(self, locate):
        def work(index):
            self.done.append(index)
            return Record({"n": index, "square": index**2}, b"x" * (1 + self.size * index % 10**5))

        yield work


def run(job, folder):
    run_job(job, Store(folder, {"kind": "squares"}, ["n", "square"]), Execution(progress=False))
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.mark.parametrize("size", [1, 100], ids=["in the journal", "in a data file"])
@pytest.mark.parametrize("room", [0, 20, 100, 333, 401])
def test_a_full_disk_keeps_finished_work_and_the_run_resumes(full_disk, tmp_path, size, room):
    with pytest.raises(InputError, match="finished work is kept"), full_disk(room):
        run(Squares(12, size), tmp_path / "cut")
    kept = [index for index, _ in read_rows(tmp_path / "cut")]
    assert bool(kept) == (room >= 100)
    job = Squares(12, size)
    assert run(job, tmp_path / "cut") == run(Squares(12, size), tmp_path / "whole")
    assert kept + job.done == list(range(12))


def test_a_journal_cut_at_any_byte_resumes_to_the_same_files(tmp_path):
    whole = run(Squares(3), tmp_path)
    for end in range(0, (tmp_path / "journal.jsonl").stat().st_size, 7):
        os.truncate(tmp_path / "journal.jsonl", end)
        assert run(Squares(3), tmp_path) == whole


def test_a_power_cut_that_leaves_zeros_in_the_journal_resumes(tmp_path):
    whole = run(Squares(3), tmp_path)
    with (tmp_path / "journal.jsonl").open("ab") as journal:
        journal.write(bytes(100))
    assert run(Squares(3), tmp_path) == whole


def test_each_result_is_on_disk_as_soon_as_it_is_added(tmp_path):
    with Store(tmp_path, {}, ["n"]) as store:
        store.add(4, Record({"n": 1}, b"data"))
        assert list(read_rows(tmp_path)) == [(4, {"n": 1})]
        assert (tmp_path / "episodes.csv").read_text() == "n\n1\n"
        assert data_path(tmp_path, 4).read_bytes() == b"data"


def test_two_runs_cannot_share_a_folder(tmp_path):
    with (
        Store(tmp_path, {"kind": "squares"}, []),
        pytest.raises(InputError, match="another run is"),
    ):
        run(Squares(1), tmp_path)


def test_a_strangers_files_are_not_overwritten(tmp_path):
    (tmp_path / "episodes.csv").write_text("mine")
    with pytest.raises(InputError, match="choose a new folder"):
        run(Squares(1), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["episodes.csv"]


def test_resuming_with_other_versions_warns(tmp_path):
    with Store(tmp_path, {"versions": {"numpy": "1"}}, []):
        pass
    with pytest.warns(match="numpy was"), Store(tmp_path, {"versions": {"numpy": "2"}}, []):
        pass


def test_results_are_not_kept_in_memory(tmp_path):
    def peak(folder):
        tracemalloc.start()
        run_job(Squares(200, size=9_999), Store(folder, {}, ["n"]), Execution(progress=False))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    # Paths intern their parts, and Python now and then renews that table: megabytes, in one run.
    least = min(peak(tmp_path / "a"), peak(tmp_path / "b"))
    assert least < sum(path.stat().st_size for path in (tmp_path / "a/data").iterdir()) / 5


def test_files_that_name_files_work_where_the_originals_are_gone(tmp_path, monkeypatch):
    home = tmp_path / "home"
    (home / "maps").mkdir(parents=True)
    (home / "maps/a.yaml").write_text(f"image: ../a.pgm\ntracks: {home / 'b.txt'}\nmode: plain\n")
    (home / "a.pgm").write_text("picture")
    (home / "b.txt").write_text("people")
    monkeypatch.chdir(home)
    files = NamedFiles({"map": "maps/a.yaml", "physics": "analytic"})
    parcel = files.pack()
    monkeypatch.chdir(tmp_path)
    home.rename(tmp_path / "gone")
    locate = files.unpack(parcel, tmp_path / "worker")
    found = NamedFiles(locate({"map": "maps/a.yaml"})).paths.values()
    assert {path.read_text() for path in found if path.suffix != ".yaml"} == {"picture", "people"}


@pytest.mark.parametrize(("count", "shown"), [(205, range(20, 205, 20)), (4, [])])
def test_progress_shows_in_a_log_as_a_line_for_each_tenth(tmp_path, capsys, count, shown):
    run_job(Squares(count), Store(tmp_path, {}, ["n"]), Execution(), "[/squares]")
    lines = capsys.readouterr().err.splitlines()
    assert [re.fullmatch(r"\[/squares] .* (\d+)/205", line)[1] for line in lines] == list(
        map(str, shown)
    )
