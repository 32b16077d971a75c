"""Writing results so that nothing is lost: a file is replaced or deleted only if it is, byte for byte, one of ours."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from ._records import LOCAL, RECORDS, SHARED, Entry, read_record, record_bytes, sha256
from .errors import FileFormatError

_Name: TypeAlias = str | os.PathLike[str]


def _real(path: _Name) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))


def _identity(file: Path) -> tuple[int, int] | Path:
    """The same under every name of a file. Some network disks number no files."""
    status = file.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else file


def recorded_hashes(path: _Name) -> set[str]:
    """What the records beside the file and above it say that we wrote there."""
    file, hashes = _real(path), set()
    for record in (folder / name for folder in file.parents for name in RECORDS):
        with suppress(FileFormatError, KeyError):
            hashes.add(read_record(record)[file].sha256)
    return hashes


def _nearest_folder(file: Path) -> Path:
    """The lowest folder on the way to the file that exists already, if we can write there."""
    folder = next(parent for parent in file.parents if os.path.lexists(parent))
    if not folder.is_dir():
        raise FileFormatError(f"{file} cannot be written: {folder} is not a folder. Choose another place.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise FileFormatError(f"{file} cannot be written: {folder} is read-only. Choose another place.")
    return folder


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Commands that write to one folder take turns with its record.

    Where folders cannot be locked, as on Windows, one may lose the other's entry; that file then counts as foreign.
    """
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                handle = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield


def _remove_empty(folders: Iterable[Path]) -> None:
    for folder in sorted(folders, reverse=True):
        with suppress(OSError):
            folder.rmdir()


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Rename every file or, after an error or an interruption, none."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists() and target.exists():
                target.replace(source)
        raise


class Outputs:
    """The files of one run. Within `with`, write them where `stage` says; they all take their places at its end.

    With a `folder`, what `owner` wrote there before, and has neither written again nor kept, then goes. `recognised`
    are files in it that no record lists but that the caller knows by their content. Files with one of the
    `local_endings` go into the record that stays out of version control.
    """

    def __init__(
        self,
        owner: str,
        folder: _Name | None = None,
        inputs: Iterable[_Name | None] = (),
        overwrite: bool = False,
        recognised: Iterable[Path] = (),
        local_endings: Collection[str] = (),
    ) -> None:
        self._owner, self._overwrite, self._local_endings = owner, overwrite, local_endings
        self._folder = None if folder is None else _real(folder)
        self._inputs = {_identity(file) for name in inputs if name and os.path.exists(file := _real(name))}
        self._recognised = {_real(file): sha256(file) for file in recognised if not file.is_symlink()}
        self._drafts: dict[Path, Path] = {}
        self._kept: set[Path] = set()
        self._scratch = ExitStack()
        if self._folder:
            if os.path.lexists(self._folder) and not self._folder.is_dir():
                raise FileFormatError(f"{folder} already exists and is not a folder. Choose another place.")
            self.earlier()  # refuses a record that we could not bring up to date

    def is_ours(self, path: _Name) -> bool:
        file = _real(path)
        digest = sha256(file)
        return bool(digest) and (digest == self._recognised.get(file) or digest in recorded_hashes(file))

    def _is_input(self, file: Path) -> bool:
        return file.exists() and _identity(file) in self._inputs

    def earlier(self) -> list[Path]:
        """What the owner's last run left in the folder, whether or not it has been edited since."""
        records = [read_record(self._folder / name) for name in RECORDS] if self._folder else []
        listed = {file for entries in records for file, entry in entries.items() if entry.owner == self._owner}
        # A name that leads elsewhere, by .. or by a link, counts for nothing.
        return sorted(file for file in listed | set(self._recognised) if file.is_file() and _real(file) == file)

    def require_free(self, paths: Iterable[_Name]) -> None:
        """Refuse unless each file can be written, and without loss."""
        for path in paths:
            file = _real(path)
            if self._is_input(file):
                raise FileFormatError(
                    f"{path} is an input and would be overwritten. Choose another name for the output."
                )
            if file.name in RECORDS or (os.path.lexists(file) and not file.is_file()):
                raise FileFormatError(f"{path} is not a file that we can write. Give the name of another file.")
            _nearest_folder(file)
            read_record(self._record_of(file))
            if file.exists() and not self._overwrite and not self.is_ours(file):
                why = "has changed since we wrote it" if recorded_hashes(file) else "is not known to be a file of ours"
                raise FileFormatError(
                    f"{path} already exists, {why}, and would be lost. "
                    "Move it away, choose another output, or pass --overwrite (in Python, overwrite=True)."
                )

    def _draft(self, file: Path, name: str) -> Path:
        """A free path on the file's own disk, from where a rename can take it."""
        scratch = tempfile.TemporaryDirectory(prefix=".draft-", dir=_nearest_folder(file), ignore_cleanup_errors=True)
        return Path(self._scratch.enter_context(scratch)) / name

    def stage(self, path: _Name) -> Path:
        """Where to write the file for now. That path ends in the same name, so it tells a writer the same format."""
        file = _real(path)
        if file not in self._drafts:
            self.require_free([path])
            self._drafts[file] = self._draft(file, Path(path).name)
        return self._drafts[file]

    def stage_tree(self, tree: Path, folder: Path) -> None:
        """Stage a copy of each file in `tree` for the same place in `folder`. Hidden files and caches stay behind."""
        for file in sorted(tree.rglob("*")):
            name = file.relative_to(tree)
            if file.is_file() and not any(part.startswith((".", "__pycache__")) for part in name.parts):
                shutil.copyfile(file, self.stage(folder / name))

    def keep(self, paths: Iterable[_Name]) -> None:
        """These files of an earlier run are not stale."""
        self._kept.update(map(_real, paths))

    def _is_inside(self, file: Path) -> bool:
        return self._folder is not None and file.is_relative_to(self._folder)

    def _record_of(self, file: Path) -> Path:
        home = self._folder if self._folder and self._is_inside(file) else file.parent
        return home / (LOCAL if file.suffix in self._local_endings else SHARED)

    def _new_records(self, written: dict[Path, str], gone: set[Path]) -> dict[Path, dict[Path, Entry]]:
        """A stale file that stays, because it was edited or is an input, is the user's from now on."""
        names = {*map(self._record_of, written), *(self._folder / name for name in RECORDS if self._folder)}
        records = {
            record: {file: entry for file, entry in read_record(record).items() if file.exists() and file not in gone}
            for record in names
        }
        for file, digest in written.items():
            records[self._record_of(file)][file] = Entry(digest, self._owner if self._is_inside(file) else "")
        return records

    def _swap(self, drafts: dict[Path, Path]) -> None:
        self.require_free(drafts)  # again, since the run may have been long
        left = [file for file in self.earlier() if file not in drafts and file not in self._kept]
        stale = [file for file in left if self.is_ours(file) and not self._is_input(file)]
        records = self._new_records({file: sha256(draft) for file, draft in drafts.items()}, {*left, *drafts})
        for record, entries in records.items():
            if entries:
                drafts[record] = self._draft(record, record.name)
                drafts[record].write_bytes(record_bytes(record, entries))
        aside = [(file, self._draft(file, file.name)) for file in sorted({*stale, *drafts, *records}) if file.exists()]
        _move_all([*aside, *((draft, file) for file, draft in drafts.items())])
        self._scratch.close()
        _remove_empty({folder for file in stale for folder in file.parents if self._is_inside(folder.parent)})

    def _commit(self) -> None:
        drafts = {file: draft for file, draft in self._drafts.items() if draft.exists()}
        homes = {self._record_of(file).parent for file in drafts} | set(filter(None, [self._folder]))
        new_folders = {folder for file in drafts for folder in file.parents if not folder.exists()}
        try:
            for folder in sorted(new_folders):
                folder.mkdir(exist_ok=True)
            with ExitStack() as locks:
                for home in sorted(homes):
                    locks.enter_context(_locked(home))
                self._swap(drafts)
        except BaseException:
            self._scratch.close()
            _remove_empty(new_folders)
            raise

    def __enter__(self) -> Outputs:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._scratch:
            if error is None:
                try:
                    self._commit()
                except OSError as failure:
                    raise FileFormatError(
                        f"The results cannot be written: {failure}. Choose another place."
                    ) from failure
            elif isinstance(error, FileFormatError):  # a writer names the draft, which the user has never heard of
                for file, draft in self._drafts.items():
                    error.args = (str(error).replace(str(draft), str(file)),)
