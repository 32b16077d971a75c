"""Getting bytes and text out of files, and replacing files in one step."""

import codecs
import gzip
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import numpy as np

from .._base import MAX_FACES, MAX_VERTICES, Array
from ..errors import FileFormatError

PathLike: TypeAlias = str | os.PathLike[str]
MAX_BYTES = 2**31
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def ending(path: PathLike) -> str:
    """The last part of the name in lower case, without .gz."""
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


@contextmanager
def reading(path: PathLike) -> Iterator[Path]:
    """Turn whatever a parser raises into one error that names the file."""
    if not isinstance(path, str | os.PathLike):
        raise FileFormatError(f"Expected the name of a file, not {type(path).__name__}.")
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileFormatError(f"{path}: {'this is a folder' if file.is_dir() else 'no such file'}. Check the path.")
    try:
        with np.errstate(all="ignore"):
            yield file
    except Exception as error:  # other libraries' parsers raise anything at all on damaged input
        ours = type(error).__module__ == FileFormatError.__module__
        reason = error if ours else f"it is damaged or truncated ({str(error)[:150]}). Export or copy it again."
        raise FileFormatError(f"{path}: {reason}") from error


def read_bytes(path: Path, first: int | None = None) -> bytes:
    """The content, unzipped if it is gzipped; with `first`, at most so many bytes of it."""
    size = path.stat().st_size
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    most = first or (min(MAX_BYTES, max(2**26, 200 * size)) if zipped else MAX_BYTES)
    chunks, count = [], 0
    if first or size <= most:
        with gzip.open(path) if zipped else path.open("rb") as stream:
            while count <= most and (chunk := stream.read(min(2**24, most + 1 - count))):
                chunks.append(chunk)
                count += len(chunk)
    if not first and max(size, count) > most:
        raise FileFormatError(f"it holds more than the limit of {most:,} bytes. Unzip or decimate it first.")
    if not count:
        raise FileFormatError("it is empty. Export or copy it again.")
    return b"".join(chunks)[:most]


def decode(data: bytes) -> str:
    """Text in any of the usual encodings, with plain line ends, spaces and minus signs.

    Bytes that are no UTF-8 are read as Windows-1252, which can garble a name but not a number.
    """
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0\0" not in data[:200] and data[:200].count(0) > len(data[:200]) // 3:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    if not text.isascii():
        text = text.translate(_STRAY_BYTES)
    for old, new in (("\ufeff", ""), ("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n"), ("\xa0", " "), ("\u2212", "-")):
        text = text.replace(old, new)
    return text.rstrip("\x1a\0")


def rows_of(text: str) -> list[list[str]]:
    """The words of each line that has any, without # comments."""
    return [row for line in re.sub(r"#.*", "", text).split("\n") if (row := line.split())]


def numbers(words: list[str] | list[list[str]]) -> Array:
    """Words that white space separates, as floats; a comma in one can only be a decimal comma."""
    try:
        return np.array(words, float)
    except ValueError:
        return np.strings.replace(np.array(words), ",", ".").astype(float)


def require_counts(vertices: int, faces: int, needed: int, present: int) -> None:
    """Refuse a header that is past the limits or promises more than the file holds."""
    if not (0 <= vertices <= MAX_VERTICES and 0 <= faces <= MAX_FACES):
        raise FileFormatError(
            f"its header gives {vertices:,} vertices and {faces:,} faces; the limits are {MAX_VERTICES:,} and "
            f"{MAX_FACES:,}. Decimate the mesh or, if it is not that large, export it again."
        )
    if needed > present:
        raise FileFormatError(
            f"it is truncated: too short for the {vertices:,} vertices and {faces:,} faces that its header gives. "
            "Export or copy it again."
        )


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a name beside `path` to write to; it becomes `path` only if the block succeeds."""
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise FileFormatError(f"{path} exists and is not a file. Give the name of a file.")
    draft = target.with_name(f".{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(target)
    except OSError as error:
        raise FileFormatError(f"{path} cannot be written: {error.strerror}. Choose another place.") from error
    finally:
        if os.path.exists(draft):
            draft.unlink()


def write_bytes(path: PathLike, data: bytes) -> None:
    """Write in one step, gzipped if the name ends in .gz."""
    with replacing(path) as draft:
        draft.write_bytes(gzip.compress(data, mtime=0) if str(path).lower().endswith(".gz") else data)
