"""What a web page needs to show a stored view. It imports nothing that draws, so the book can be bound without that."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

_HERE = Path(__file__).parent
SCRIPT = "\n".join((_HERE / name).read_text("utf-8") for name in ("surfaces.js", "frames.js"))
STYLE = (_HERE / "frames.css").read_text("utf-8")


def view_html(view: Mapping[str, Any]) -> str:
    """The element that frames.js fills when it comes into sight."""
    text = json.dumps(view, separators=(",", ":")).replace("<", "\\u003c")
    return f'<div class="cb-view mathjax_ignore"><script type="application/json">{text}</script></div>'
