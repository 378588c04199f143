import errno
import os
import sys
import threading
import uuid
from contextlib import nullcontext
from pathlib import Path

import pytest
from fsspec.implementations.memory import MemoryFileSystem
from upath import UPath

from data_contracts.errors import InputError
from feederplan.storage import check_destination, fetch, held, local, publish, read_summary


def write(folder, tag, names=("a.parquet", "b.parquet"), **keywords):
    return publish(folder, dict.fromkeys(names, tag.encode()), {"tag": tag}, **keywords)


def whole_tag(folder):
    """The tag of what is stored, once every file is seen to carry it."""
    summary, files = fetch(folder)
    assert files == dict.fromkeys(summary["files"], summary["tag"].encode())
    return summary["tag"]


def tree(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))


@pytest.fixture(params=["swapped", "journalled", "objects"])
def folder(request, tmp_path, monkeypatch):
    if request.param == "journalled":
        monkeypatch.setattr(local, "swap", lambda a, b: False)
    if request.param == "objects":
        return UPath(f"memory://{uuid.uuid4().hex}/out")
    return tmp_path / "out"


def test_a_write_replaces_the_whole_of_the_last(folder):
    assert fetch(folder) is None
    assert read_summary(folder) is None
    write(folder, "old", ["a.parquet", "gone.parquet"])
    write(folder, "new")
    assert whole_tag(folder) == read_summary(folder)["tag"] == "new"
    assert (folder / "b.parquet").read_bytes() == b"new"
    assert not (folder / "gone.parquet").exists()
    assert fetch(folder, ["a.parquet"])[1] == {"a.parquet": b"new"}


def test_keep_leaves_the_stored_folder(folder):
    assert write(folder, "old", keep=lambda stored: True)
    assert not write(folder, "new", keep=lambda stored: stored["tag"] == "old")
    assert whole_tag(folder) == "old"


def test_other_files_survive(folder):
    (folder / "notes").mkdir(parents=True)
    (folder / "notes" / "mine.txt").write_text("mine")
    write(folder, "old")
    write(folder, "new")
    assert whole_tag(folder) == "new"
    assert (folder / "notes" / "mine.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["a.parquet", "summary.json"])
def test_a_users_file_of_the_same_name_is_never_replaced(folder, name):
    folder.mkdir(parents=True)
    (folder / name).write_text('{"mine": 1}')
    with pytest.raises(InputError, match=name):
        check_destination(folder, ["a.parquet"])
    with pytest.raises(InputError, match=name):
        write(folder, "new")
    assert (folder / name).read_text() == '{"mine": 1}'


def test_a_summary_cannot_claim_files_outside_its_folder(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "mine").write_text("mine")
    (tmp_path / "out" / "summary.json").write_text('{"format_version": 1, "files": ["../mine"]}')
    with pytest.raises(InputError):
        write(tmp_path / "out", "new")
    assert (tmp_path / "mine").exists()


def test_a_file_is_no_destination(tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="is a file"):
        check_destination(tmp_path / "file" / "out", [])


def test_the_working_directory_and_links_stay_in_place(tmp_path, monkeypatch):
    write(tmp_path / "real", "old")
    (tmp_path / "link").symlink_to(tmp_path / "real")
    write(tmp_path / "link", "linked")
    assert (tmp_path / "link").is_symlink()
    monkeypatch.chdir(tmp_path / "real")
    write(".", "new")
    assert Path("a.parquet").read_text() == "new"


def test_concurrent_writers_and_a_reader_only_see_whole_folders(folder):
    write(folder, "first")
    writers = [
        threading.Thread(target=lambda w=w: [write(folder, f"{w}{i}") for i in range(15)])
        for w in "xyz"
    ]
    for writer in writers:
        writer.start()
    while any(writer.is_alive() for writer in writers):
        whole_tag(folder)
    last = whole_tag(folder)
    assert last.endswith("14")
    assert (folder / "a.parquet").read_text() == (folder / "b.parquet").read_text() == last


def test_a_full_disk_leaves_the_last_result_and_no_litter(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write(tmp_path / "out", "old")
    before = tree(tmp_path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write(tmp_path / "out", "new")
    assert whole_tag(tmp_path / "out") == "old"
    assert tree(tmp_path) == before


def killed_at(step, work):
    """Do `work` in a child that dies, with no clean-up, at its `step`-th call on the disk."""
    if pid := os.fork():
        return os.waitpid(pid, 0)[1] != 0
    calls = iter(range(10_000))

    def die(event, _):
        if event.startswith(("os.", "open", "ctypes.")) and next(calls) == step:
            os._exit(9)

    try:
        sys.addaudithook(die)
        work()
    finally:
        os._exit(0)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("shared", [False, True])
def test_a_kill_at_any_step_leaves_one_whole_result(tmp_path, shared):
    out, seen, step = tmp_path / "out", [], 0
    write(out, "old")
    if shared:
        (out / "mine.txt").write_text("mine")
    clean = tree(tmp_path)
    while killed_at(step, lambda: write(out, "new")):
        seen.append(whole_tag(out))
        if (summary := read_summary(out)) is not None:
            assert (
                (out / "a.parquet").read_text() == (out / "b.parquet").read_text() == summary["tag"]
            )
        write(out, "old")
        assert tree(tmp_path) == clean
        step += 1
    assert set(seen) == {"old", "new"}
    assert seen == sorted(seen, reverse=True)


@pytest.mark.parametrize("puts", range(5))
def test_a_broken_upload_leaves_one_whole_result(monkeypatch, puts):
    out, put = UPath(f"memory://{uuid.uuid4().hex}/out"), MemoryFileSystem.pipe_file
    write(out, "old")
    allowed = iter(range(10))

    def failing(*arguments, **keywords):
        if next(allowed) == puts:
            raise ConnectionError
        put(*arguments, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(MemoryFileSystem, "pipe_file", failing)
        with pytest.raises(ConnectionError):
            write(out, "new")
    assert whole_tag(out) == ("new" if puts else "old")
    assert (read_summary(out) is None) == bool(puts)
    write(out, "again")
    assert read_summary(out)["tag"] == "again"


def test_files_copied_over_a_stored_folder_are_what_is_read(folder, tmp_path):
    write(tmp_path / "copy", "uploaded")
    write(folder, "stored")
    for file in (tmp_path / "copy").iterdir():
        (folder / file.name).write_bytes(file.read_bytes())
    assert whole_tag(folder) == "uploaded"
    write(folder, "again")
    (folder / "a.parquet").write_bytes(b"mended")
    assert fetch(folder)[1] == {"a.parquet": b"mended", "b.parquet": b"again"}


@pytest.mark.parametrize(
    ("tries", "left"), [(range(2), "new"), (range(99), "old"), (range(1, 99), "new")]
)
def test_a_file_held_open_as_on_windows_never_leaves_a_mixture(tmp_path, monkeypatch, tries, left):
    """It is held for a moment, throughout, or from just after the commit."""
    out, rename, count = tmp_path / "out", os.replace, iter(range(99))

    def as_on_windows(source, target):
        if Path(target) == out / "b.parquet" and next(count) in tries:
            raise PermissionError(errno.EACCES, "Access is denied", str(source), None, str(target))
        rename(source, target)

    write(out, "old")
    with monkeypatch.context() as patch:
        patch.setattr(local, "swap", lambda a, b: False)
        patch.setattr(held, "_PAUSES_S", (0, 0))
        patch.setattr(os, "replace", as_on_windows)
        refused = pytest.raises(PermissionError, match=r"close it.*b\.parquet")
        with refused if 9 in tries else nullcontext():
            write(out, "new")
    assert whole_tag(out) == left
    assert (read_summary(out) is None) == (tries.start == 1)
    write(out, "again")
    assert read_summary(out)["tag"] == "again"
