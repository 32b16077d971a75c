"""Turning links among the repository's files into links among the book's pages."""

import posixpath
import re
from collections.abc import Collection

from .reference import FIRST_PAGE

_LINK = re.compile(r"(!?)\[([^\]]+)\]\((\.\./[^)]+|[\w/]+\.ipynb[^)]*)\)")
_PAGES = {"lib/conformal_brain/__init__.pyi": f"{FIRST_PAGE}.rst", "reports/README.md": "findings.md"}
"""Files of the repository, and the sources of the pages that replace them in the book."""


def link_to_pages(text: str, file: str, page: str, notebooks: Collection[str]) -> str:
    """Point the links of Markdown at the book's pages. Without such a page, only the words stay.

    The text comes from `file` in the repository and goes to `page` in the book. `notebooks` names the pages that are
    made from notebooks, such as "01_haker_flattening" and "papers/gu2004/fig5".
    """

    def relink(link: re.Match[str]) -> str:
        words, top = link[2], "../" * page.count("/")
        path, mark, place = link[3].partition("#")
        target = posixpath.normpath(posixpath.join(posixpath.dirname(file), path))
        if link[1]:  # a picture
            return f"![{words}]({top}{target})" if target.startswith("docs/") else link[0]
        if target in _PAGES:
            return f"[{words}]({top}{_PAGES[target]})"
        if (name := target.removeprefix("notebooks/").removesuffix(".ipynb")) in notebooks:
            return f'<a href="{top}{name}.html">{words}</a>'
        return f"[{words}]({top}{target}{mark}{place})" if target.startswith(("docs/", "data/")) else words

    return _LINK.sub(relink, text)
