"""Results as JSON and .npy arrays. Reading them runs no stored code.

A value is itself if JSON has its type. Anything else is an object whose key "is" names its kind. One of the library's
types is stored as its name and its attributes, so it is found again wherever its code has moved.
"""

import base64
import hashlib
import importlib
import io
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from functools import cache, cached_property
from pathlib import Path, PurePath
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import ConformalBrainError, described
from ..mesh.core import Mesh

_PACKAGE = Path(__file__).parents[1]
_INLINE_BYTES = 2048
"""A smaller array stands in the JSON itself. A larger one is a file, which all points that return it share."""
_COLLECTIONS: dict[str, Any] = {"tuple": tuple, "set": set, "frozenset": frozenset}
_METHODS = ("mesh", "papers", "sphere", "flow", "pde", "cortex", "sulci", "registration", "morphometry", "volume")
_FOLDERS = (*_METHODS, "io", "datasets", "viz", "studies", "workbook")


def array_name(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _attributes(thing: Any) -> dict[str, Any]:
    kind = type(thing)
    if not hasattr(thing, "__dict__"):
        return {part.name: getattr(thing, part.name) for part in fields(thing)}
    return {k: v for k, v in vars(thing).items() if not isinstance(getattr(kind, k, None), cached_property)}


def encode(value: Any, arrays: dict[str, bytes], where: str = "the result") -> Any:
    """The value as JSON. Its large arrays are added to `arrays`, as .npy files by name."""

    def parts(items: Any) -> list[Any]:
        return [encode(item, arrays, where) for item in items]

    def named(items: Mapping[str, Any]) -> dict[str, Any]:
        return {name: encode(item, arrays, f"{where}.{name}") for name, item in items.items()}

    if isinstance(value, pd.Index | pd.api.extensions.ExtensionArray):
        value = np.asarray(value)
    if isinstance(value, np.generic):
        value = value.item() if value.dtype.kind in "biufcU" else np.array(value)
    if value is None or isinstance(value, bool | int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, float | complex):
        return {"is": type(value).__name__, "text": repr(value)}
    if isinstance(value, np.ma.MaskedArray):
        return {"is": "masked", "items": parts([value.data, np.ma.getmaskarray(value)])}
    if isinstance(value, np.ndarray) and value.dtype == object:
        return {"is": "objects", "shape": list(value.shape), "items": parts(value.ravel())}
    if isinstance(value, np.ndarray):
        np.save(buffer := io.BytesIO(), np.asarray(value, order="C"), allow_pickle=False)
        if len(data := buffer.getvalue()) <= _INLINE_BYTES:
            return {"is": "array", "text": base64.b64encode(data).decode()}
        arrays[name := array_name(data)] = data
        return {"is": "array", "file": name}
    if isinstance(value, bytes):
        return {"is": "bytes", "items": parts([np.frombuffer(value, np.uint8)])}
    if isinstance(value, PurePath):
        return {"is": "path", "text": str(value)}
    if sparse.issparse(value):
        matrix = value.tocoo()
        return {"is": "sparse", "shape": list(matrix.shape), "items": parts([matrix.data, matrix.coords])}
    if isinstance(value, pd.Series):
        return {
            "is": "series",
            "items": parts([value.to_numpy(), list(value.index), value.name, list(value.index.names)]),
        }
    if isinstance(value, pd.DataFrame):
        columns = [column.to_numpy() for _, column in value.items()]
        return {
            "is": "table",
            "items": parts([columns, list(value.index), list(value.columns), list(value.index.names)]),
        }
    if type(value).__module__.startswith(f"{_PACKAGE.name}.") and not isinstance(value, tuple):
        return {"is": "ours", "type": type(value).__name__, "attributes": named(_attributes(value))}
    if isinstance(value, Mapping):
        items = [[encode(key, arrays, where), encode(item, arrays, f"{where}[{key!r}]")] for key, item in value.items()]
        return {"is": "dict", "items": items}
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return {"is": "record", "attributes": named({k: v for k, v in value._asdict().items() if k[0] != "_"})}
    if isinstance(value, SimpleNamespace) or (is_dataclass(value) and not isinstance(value, type)):
        return {"is": "record", "attributes": named(_attributes(value))}
    if isinstance(value, list | range):
        return parts(value)
    if type(value).__name__ in _COLLECTIONS:
        return {"is": type(value).__name__, "items": parts(value)}
    raise ConformalBrainError(
        f"{where} is {described(value)}, which cannot be stored. Return numbers, text, arrays, tables, meshes and the "
        "library's results, or lists and dicts of them."
    )


@cache
def _modules() -> dict[str, list[str]]:
    """By the name of each of the library's classes, the modules that define one of that name."""
    found: dict[str, list[str]] = {}
    for file in (file for folder in _FOLDERS for file in sorted((_PACKAGE / folder).rglob("*.py"))):
        for name in re.findall(r"^class (\w+)", file.read_text("utf-8"), re.M):
            found.setdefault(name, []).append(".".join(file.relative_to(_PACKAGE.parent).with_suffix("").parts))
    return found


def _ours(name: str, attributes: dict[str, Any]) -> Any:
    """An object of the library's. If its class is gone or has other fields now, its attributes are all still there."""
    if name == "Mesh":
        return Mesh(attributes["vertices"], attributes["faces"], attributes["metadata"], True)
    for kind in (getattr(importlib.import_module(module), name) for module in _modules().get(name, ())):
        if not is_dataclass(kind) or {part.name for part in fields(kind)} <= attributes.keys():
            vars(thing := object.__new__(kind)).update(attributes)  # type: ignore[arg-type]
            return thing
    return SimpleNamespace(**attributes)


def _index(labels: list[Any], names: list[Any]) -> pd.Index:
    return pd.MultiIndex.from_tuples(labels, names=names) if len(names) > 1 else pd.Index(labels, name=names[0])


def decode(tree: Any, read: Callable[[str], bytes]) -> Any:
    """What `encode` was given. `read` gives an array's file by its name."""
    if isinstance(tree, list):
        return [decode(item, read) for item in tree]
    if not isinstance(tree, dict):
        return tree
    kind, items = tree["is"], decode(tree.get("items"), read)
    attributes = {name: decode(item, read) for name, item in tree.get("attributes", {}).items()}
    match kind:
        case "array":
            data = read(tree["file"]) if "file" in tree else base64.b64decode(tree["text"])
            return np.load(io.BytesIO(data), allow_pickle=False)
        case "float" | "complex" | "path":
            return {"float": float, "complex": complex, "path": Path}[kind](tree["text"])
        case "masked":
            return np.ma.MaskedArray(*items)
        case "objects":
            return np.fromiter(items, object, len(items)).reshape(tree["shape"])
        case "bytes":
            return items[0].tobytes()
        case "sparse":
            return sparse.coo_array(tuple(items), tuple(tree["shape"])).tocsr()
        case "series":
            return pd.Series(items[0], _index(items[1], items[3]), name=items[2])
        case "table":
            return pd.DataFrame(dict(enumerate(items[0])), _index(items[1], items[3])).set_axis(items[2], axis=1)
        case "dict":
            return dict(items)
        case "record":
            return SimpleNamespace(**attributes)
        case "ours":
            return _ours(tree["type"], attributes)
    return _COLLECTIONS[kind](items)
