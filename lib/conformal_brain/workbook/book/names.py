"""Links from the names in the built pages to the reference and the manual, and from the reference back to them."""

import ast
import html
import inspect
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from urllib.parse import quote

from .reference import TOP, class_targets

_ENTRY = re.compile(r'(<dt class="sig sig-object py" id="([\w.]+)">.*?</dt>\s*<dd>.*?)(?=<dl|</dd>)', re.S)
"""A name in the reference, with its text up to the list of its arguments or members."""
_PYTHON = re.compile(r'<div class="highlight-i?python3? notranslate">.*?</pre>', re.S)
_NAME = r'<span class="n[a-z]?">\w+</span>'
_DOT = '<span class="o">.</span>'
_IN_CODE = re.compile(rf'(?<!{_DOT}){_NAME}(?:{re.escape(_DOT)}{_NAME})*(?!<span class="o">=)')
"""A dotted name as Pygments marks it up, unless it is the keyword of an argument."""
_IN_TEXT = re.compile(r'<a\b.*?</a>|<(h\d)\b.*?</\1>|(<code class="docutils literal notranslate">.*?</code>)', re.S)
_COMMAND = re.compile(r'conformal-brain<span class="w"> </span>\w+')
_MANUAL = {
    "figure": "figures", "cortex": "cortex", "standard": "standard-space", "shapes": "shapes", "sweep": "sweeps",
    "course": "teaching", "grade": "marking", "lectures": "lectures", "flatten": "flat-maps",
}  # fmt: skip
"""The commands that have a page of their own."""


def _text(markup: str) -> str:
    return html.unescape(re.sub("<[^>]*>", "", markup))


def _class_made_by(name: str) -> str:
    """The full name of one of our classes, if that is what a call of `name` gives."""
    with suppress(ValueError, ImportError, AttributeError):
        thing = resolve_name(name) if name.startswith(f"{TOP}.") else None
        made = thing if inspect.isclass(thing) else thing.__annotations__.get("return")  # type: ignore[union-attr]
        return class_targets().get(getattr(made, "__name__", str(made)), "")
    return ""


def _meanings(code: Sequence[str]) -> dict[str, str]:
    """For each name that a page's code binds, the full name of the import or of the variable's class, or else ""."""
    nodes: list[ast.AST] = []
    for block in code:
        with suppress(SyntaxError):  # a line of IPython's own
            nodes += ast.walk(ast.parse(block))
    imported = {"cb": TOP}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            imported |= {alias.asname or alias.name: start + alias.name for alias in node.names}
    calls = {n.targets[0]: n.value.func for n in nodes if isinstance(n, ast.Assign) and isinstance(n.value, ast.Call)}
    kinds = defaultdict(set)
    for node in nodes:
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            first, dot, rest = (ast.unparse(calls[node]) if node in calls else "").partition(".")
            kinds[node.id].add(_class_made_by(imported.get(first, "") + dot + rest))
        elif isinstance(node, ast.arg | ast.FunctionDef | ast.ClassDef):
            kinds[node.arg if isinstance(node, ast.arg) else node.name].add("")
    # The dot keeps a variable from being a link by itself. One that is bound in several ways is left alone.
    return imported | {name: f"{own.pop()}." if len(own) == 1 and all(own) else "" for name, own in kinds.items()}


def _linked(page: str, top: str, places: Mapping[str, str], manual: Collection[str], used: set[str]) -> str:
    """The page with links. The first to each name of the reference gets an id, and the name is added to `used`."""
    meanings = _meanings([_text(block) for block in _PYTHON.findall(page)])

    # A name may stand without its package, if it cannot be a common word.
    own = [name.rpartition(".") for name in places if name.count(".") <= 2 and not name.split(".")[-2][0].isupper()]
    short = {last: f"{package}.{last}" for package, _, last in own if re.search("[A-Z_]", last)} | class_targets()

    def link(markup: str, words: str) -> str:
        if command := re.match(r"conformal-brain (\w+)|docs/([\w-]+)\.md$", words):
            own = command[2] or _MANUAL.get(command[1], "")
            to = own if own in manual else "commands"
            return f'<a class="name" href="{top}docs/{to}.html">{markup}</a>'
        first, dot, rest = re.split(r"[^\w.]", words)[0].partition(".")
        name = meanings.get(first, short.get(first, "")).removesuffix(".") + dot + rest
        while name not in places and name.count(".") > 1:  # an attribute of something that the reference lists
            name = name.rpartition(".")[0]
        if name not in places or meanings.get(first) == f"{name}.":
            return markup
        mark = "" if name in used else f' id="use-{name}"'
        used.add(name)
        return f'<a class="name"{mark} href="{top}{places[name]}#{name}">{markup}</a>'

    def in_place(found: re.Match[str]) -> str:
        return link(found[0], _text(found[0]))

    page = _PYTHON.sub(lambda block: _IN_CODE.sub(in_place, block[0]), page)
    page = _IN_TEXT.sub(lambda found: in_place(found) if found[2] else found[0], page)
    return _COMMAND.sub(in_place, page)


def link_names(site: Path, chapters: Sequence[str]) -> None:
    """Change the pages of a site that has a reference. It links back to the `chapters` and to the manual."""
    reference = {file: file.read_text("utf-8") for file in site.glob("reference/*.html")}
    places = {found[2]: f"reference/{file.name}" for file, text in reference.items() for found in _ENTRY.finditer(text)}
    manual = sorted(site.glob("docs/*.html"))
    users: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for kind, files in (
        ("In the chapters", [site / f"{name}.html" for name in chapters]),
        ("In the manual", manual),
        ("", list(site.glob("papers/*/*.html"))),
    ):
        for file in files:
            page, address, used = file.read_text("utf-8"), file.relative_to(site).as_posix(), set[str]()
            before, start, page = page.partition("<article")
            page = _linked(page, "../" * address.count("/"), places, [file.stem for file in manual], used)
            file.write_text(before + start + page, "utf-8")
            title = _text(re.split('<h1>|<a class="headerlink"', page)[1]).partition(":")[0]
            for name in used if kind else ():
                users[name][kind].append(f'<a href="../{quote(address)}#use-{name}">{html.escape(title)}</a>')

    def with_users(entry: re.Match[str]) -> str:
        lines = (f'<p class="users">{kind}: {" · ".join(links)}</p>' for kind, links in users[entry[2]].items())
        return entry[0] + "".join(lines)

    for file, text in reference.items():
        file.write_text(_ENTRY.sub(with_users, text), "utf-8")
