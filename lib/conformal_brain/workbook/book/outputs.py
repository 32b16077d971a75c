"""What the cells of an executed notebook show, as HTML for a page that works without Python."""

import base64
import hashlib
import html
import io
import json
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from PIL import Image

from ...viz.markup import view_html
from ..kernels import FRAMES

Save = Callable[[bytes, str], str]
"""Takes a file's content and its ending, and returns the address from which the page can load it."""
_WIDGET = "application/vnd.jupyter.widget-view+json"
_PICTURES = ("image/png", "image/gif", "image/jpeg")
_CAPTION = re.compile(r'<p class="caption"><em>(.*?)</em>', re.S)
_FOLDERS = re.compile(r"(?<![^\s'\"(=])(?:(?:/[\w.@+-]+)+/|[A-Z]:\\+(?:[\w .@+-]+\\+)+)(?=[\w.])")
"""All of an absolute path but its last part."""


def saver(folder: Path, address: str) -> Save:
    """Files go into `folder` under the hash of their content, so equal ones are there once."""

    def save(data: bytes, ending: str) -> str:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / (name := hashlib.sha256(data).hexdigest()[:16] + ending)).write_bytes(data)
        return f"{address}/{name}"

    return save


def without_folders(text: str) -> str:
    """A page is handed to others, to whom the folders of this machine mean nothing."""
    return _FOLDERS.sub("", text)


def html_output(text: str, **metadata: Any) -> dict[str, Any]:
    return {"output_type": "display_data", "metadata": metadata, "data": {"text/html": text}}


def html_of(output: dict[str, Any]) -> str:
    return "".join(output.get("data", {}).get("text/html", ""))


def _view(view: dict[str, Any], save: Save, files: dict[str, str]) -> str:
    """Each frame gets a file with those of its arrays that `files`, the addresses by array, does not have yet."""
    arrays = view.pop("arrays")
    for frame in view["frames"]:
        if new := {name: arrays[name] for name in frame["arrays"] if name not in files}:
            files |= dict.fromkeys(new, save(f"Object.assign(storedArrays, {json.dumps(new)});".encode(), ".js"))
        frame["files"] = sorted({files[name] for name in frame["arrays"]})
    return view_html(view)


def _picture(output: dict[str, Any], kind: str, following: str, heading: str, save: Save) -> dict[str, Any]:
    """Its alt text is its description, or else the caption that follows it, or else it names its section."""
    data, caption = base64.b64decode("".join(output["data"][kind])), _CAPTION.match(following)
    description = output["metadata"].get(kind, {}).get("alt") or (html.unescape(caption[1]) if caption else "")
    with Image.open(io.BytesIO(data)) as picture:
        (width, height), ending = picture.size, f".{str(picture.format).lower()}"
    alt = html.escape(description or f'A figure of the section "{heading}"')
    text = f'<img src="{save(data, ending)}" alt="{alt}" width="{width}" height="{height}" loading="lazy">'
    return html_output(text, kind="figure", description=description, aspect=width / height)


def _shown(outputs: Sequence[Any], heading: str, save: Save, files: dict[str, str]) -> Iterator[dict[str, Any]]:
    for output, following in zip(outputs, [*map(html_of, outputs[1:]), ""]):
        data = output.get("data", {})
        if views := data.get(FRAMES, {}).get("views"):
            yield from (html_output(_view(view, save, files), kind="view") for view in views)
        elif _WIDGET in data:
            yield html_output('<p class="caption">This widget works only in the notebook.</p>')
        elif kind := next((kind for kind in _PICTURES if kind in data), None):
            yield _picture(output, kind, following, heading, save)
        elif output.get("name") == "stdout":
            yield output | {"text": without_folders("".join(output["text"]))}
        elif list(data) == ["text/plain"]:
            yield output | {"data": {"text/plain": without_folders("".join(data["text/plain"]))}}
        elif output.get("name") != "stderr":  # warnings and progress bars are for whoever runs the notebook
            yield output


def page_cells(executed: bytes, save: Save) -> list[dict[str, Any]]:
    """An executed notebook's cells, in which each figure and widget has become HTML, with its `kind` as metadata."""
    cells = [c for c in json.loads(executed)["cells"] if "injected-parameters" not in c["metadata"].get("tags", ())]
    heading, files = "", dict[str, str]()
    for cell in cells:
        cell["source"] = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            heading = [heading, *re.findall(r"^#+ (.*)", cell["source"], re.M)][-1]
        elif "outputs" in cell:
            cell["outputs"] = list(_shown(cell["outputs"], heading, save, files))
    return cells
