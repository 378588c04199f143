"""A stored folder on a local or mounted disk.

The new files are written in full to a staging folder, which then takes the old folder's place in
one rename. Where the folder must stay (it holds the user's files, is the working directory or a
mount point, or the file system cannot swap), the staging folder is renamed to a journal inside it.
That rename is the commit: the files are then moved up, the summary last, and until that is done
readers look in the journal first. Windows cannot replace a file that a reader holds open, so that
is tried out before the commit.
"""

import os
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from data_contracts.errors import refusal
from feederplan.storage.held import patiently
from feederplan.storage.manifest import SUMMARY, Summary, decode, listed
from feederplan.storage.swap import swap

_LOCK = ".feederplan-lock"
_STAGING = ".feederplan-staging"
_JOURNAL = ".feederplan-journal"
_LOOKS = 4


@dataclass(frozen=True)
class LocalFolder:
    path: Path

    def names(self) -> set[str]:
        return set(os.listdir(self.path)) if self.path.is_dir() else set()  # noqa: PTH208

    def summary(self) -> Summary | None:
        return decode(_read(self.path / SUMMARY))

    def committed_summary(self) -> Summary | None:
        """A writer may move it between our looks in the two places, so look again if absent."""
        looks = (self._read_committed(SUMMARY) for _ in range(_LOOKS))
        return decode(next(filter(None, looks), None))

    def fetch(self, names: Collection[str] | None) -> tuple[Summary, dict[str, bytes]] | None:
        while (summary := self.committed_summary()) is not None:
            files = {name: self._read_committed(name) for name in listed(summary, names)}
            if summary == self.committed_summary():  # else a writer came between
                return summary, {name: data for name, data in files.items() if data is not None}
        return None

    def check_writable(self) -> None:
        nearest = next(path for path in (self.path, *self.path.parents) if path.exists())
        if not nearest.is_dir():
            raise refusal(self.path, f"{nearest} is a file, not a folder")
        if not os.access(nearest, os.W_OK):
            raise refusal(self.path, f"no permission to write in {nearest}")

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Shut out other writers, and clear up after any that was killed."""
        self.check_writable()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        lock, staging = self._workplace / _LOCK, self._workplace / _STAGING
        with FileLock(lock):
            try:
                shutil.rmtree(staging, ignore_errors=True)
                self._replay()
                yield
            except OSError as error:
                if error.errno and error.filename is None:  # a full disk names no file
                    error.filename = str(self.path)
                raise
            finally:
                shutil.rmtree(staging, ignore_errors=True)
                with suppress(OSError):
                    lock.unlink()  # while held, so that a waiter sees it gone and starts anew

    def replace(self, contents: Mapping[str, bytes], owned: set[str]) -> None:
        staged = self._workplace / _STAGING / "next"
        _stage(staged, contents)
        if not self.path.exists():
            patiently(staged.rename, self.path)
        elif not (self._swappable(owned) and swap(staged, self.path)):
            for name in sorted(owned & self.names()):
                patiently((self.path / name).replace, self.path / name)
            patiently(staged.rename, self.path / _JOURNAL)
            self._replay()

    @property
    def _workplace(self) -> Path:
        """Where the lock and the staging folder go: beside the folder, if a rename can cross."""
        parent = self.path.parent
        return (
            parent if os.access(parent, os.W_OK) and not os.path.ismount(self.path) else self.path
        )

    def _swappable(self, owned: set[str]) -> bool:
        if self._workplace == self.path or self.path == Path.cwd() or self.names() - owned:
            return False
        shutil.copymode(self.path, self._workplace / _STAGING / "next")
        return True

    def _replay(self) -> None:
        """Move a committed journal's files into place. It can be repeated from any point."""
        journal = self.path / _JOURNAL
        if not journal.is_dir():
            return
        if (new := decode(_read(journal / SUMMARY))) is not None:
            if (old := self.summary()) is not None:
                for name in set(old["files"]) - set(new["files"]):
                    patiently((self.path / name).unlink, True)
                patiently((self.path / SUMMARY).unlink)
            for name in [*new["files"], SUMMARY]:
                with suppress(FileNotFoundError):
                    patiently((journal / name).replace, self.path / name)
        journal.rmdir()

    def _read_committed(self, name: str) -> bytes | None:
        data = _read(self.path / _JOURNAL / name)
        return _read(self.path / name) if data is None else data


def _stage(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Files get their real names last, so that no `**/*.parquet` meets one half written."""
    folder.mkdir(parents=True)
    with ExitStack() as opened:
        files = [opened.enter_context((folder / f"{name}.part").open("wb")) for name in contents]
        for file, data in zip(files, contents.values(), strict=True):
            file.write(data)
            file.flush()
            if hasattr(os, "posix_fadvise"):  # starts write-back, so the syncs share one wait
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        for file in files:
            os.fsync(file.fileno())
    for name in contents:
        patiently((folder / f"{name}.part").rename, folder / name)


def _read(path: Path) -> bytes | None:
    try:
        return patiently(path.read_bytes)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None
