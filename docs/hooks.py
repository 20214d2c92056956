"""What MkDocs adds to the plain Markdown: the two references, the equations and linked source."""

import html
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import griffe
import yaml
from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[1]
# Pages outside docs/, by their place in the site.
OUTSIDE = {
    "index.md": "README.md",
    "contributing.md": "CONTRIBUTING.md",
    "benchmarks.md": "benchmarks/README.md",
}
LINK = re.compile(r"(?<=\]\()(?!http|#)[^)#]+")


class Key(NamedTuple):
    """A config key. Its ``value`` is as the file spells it, and None for a section."""

    name: str
    value: str | None
    description: str


def summary(text: str) -> str:
    """The comment with which a config file begins."""
    head = re.match(r"(# @package.*\n)?((#.*\n)*)", text)
    return " ".join(line.lstrip("# ") for line in head[2].splitlines()) if head else ""


def described_keys(text: str) -> Iterator[Key]:
    """Each key of a config file, with the comment behind it, or else the one above it."""
    lines = text.splitlines()

    def walk(section: yaml.Node, prefix: str) -> Iterator[Key]:
        for key, value in section.value:
            if key.value in ("_target_", "defaults", "hydra"):
                continue
            nested, row = isinstance(value, yaml.MappingNode), key.start_mark.line
            end = (key if nested else value).end_mark
            said = lines[end.line][end.column :].partition("# ")[2]
            if not said:
                above = re.search(
                    r"(^ *# (?!@package).*\n)*\Z", "\n".join([*lines[:row], ""]), re.M
                )
                said = " ".join(line.strip("# ") for line in above[0].splitlines()) if above else ""
            spelt = None if nested else text[value.start_mark.index : value.end_mark.index]
            yield Key(prefix + key.value, spelt, said)
            yield from walk(value, f"{prefix}{key.value}.") if nested else ()

    return walk(root, "") if (root := yaml.compose(text)) else iter(())


def _table(keys: list[Key]) -> str:
    rows = [
        f"| `{name}` | {'' if value is None else f'`{value}`'} | "
        f"{said.replace('_target_', '`_target_`')} |"
        for name, value, said in keys
    ]
    return "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows]) if rows else ""


def config_reference() -> str:
    """The keys of ``config.yaml`` by section, and then each group's options."""
    keys = list(described_keys((ROOT / "conf" / "config.yaml").read_text()))
    plain = [key for key in keys if "." not in key.name and key.value is not None]
    parts = ["## Keys", _table(plain)]
    for name, _, said in (key for key in keys if "." not in key.name and key.value is None):
        parts += [f"### {name}", said, _table([k for k in keys if k.name.startswith(f"{name}.")])]
    for folder in sorted(path for path in (ROOT / "conf").iterdir() if path.is_dir()):
        parts.append(f"## {folder.name}=")
        for file in sorted(folder.glob("*.yaml")):
            parts += [f"### {folder.name}={file.stem}", summary(text := file.read_text())]
            if text.startswith("# @package _global_"):  # It sets keys of other sections.
                settings = re.sub(r"\A(#.*\n)*", "", text)
                parts += [f"```yaml\n{settings}```"] if settings else []
            else:
                own = described_keys(text)
                parts.append(_table([k._replace(name=f"{folder.name}.{k.name}") for k in own]))
    return "\n\n".join(parts)


def api_reference() -> str:
    """A directive of mkdocstrings for each export, with the members that releases keep."""
    stub = (ROOT / "torchfwi" / "__init__.pyi").read_text()
    pinned = (ROOT / "tests" / "surface.txt").read_text()
    exports = sorted(re.findall(r"from (\S+) import (\w+)", stub), key=lambda pair: pair[1])
    parts = []
    for title, chosen in (("Functions", str.islower), ("Classes", str.isupper)):
        parts.append(f"## {title}")
        for module, name in (pair for pair in exports if chosen(pair[1][0])):
            members = sorted(set(re.findall(rf"^{name}\.(\w+)", pinned, re.M)))
            parts.append(f"::: torchfwi{module}.{name}\n    options:\n      members: {members}")
    return "\n\n".join(parts)


class FencedDoctests(griffe.Extension):
    """Markdown would take a docstring's ``>>>`` lines for a quotation."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            fenced = re.sub(
                r"^>>>.*(\n.+)*", "```pycon\n\\g<0>\n```", obj.docstring.value, flags=re.M
            )
            obj.docstring.value = fenced


def _in_site(path: str) -> str:
    """Where a file of the repository lies in the site."""
    for place, page in OUTSIDE.items():
        if path == page:
            return place
    return path.removeprefix("docs/") if path.startswith("docs/") else f"source/{path}.md"


def _targets(page: str) -> dict[str, str]:
    """Each link of a page, and the file of the repository that it leads to."""
    links = LINK.findall((ROOT / page).read_text())
    return {to: posixpath.normpath(posixpath.join(posixpath.dirname(page), to)) for to in links}


def on_files(files: Files, config: Any) -> Files:
    """Add the pages from outside, and a page for each source file that is linked to."""
    pages = [*OUTSIDE.values(), *(f"docs/{file.src_uri}" for file in files.documentation_pages())]
    for place, page in OUTSIDE.items():
        files.append(File.generated(config, place, content=(ROOT / page).read_text()))
    for path in sorted({target for page in pages for target in _targets(page).values()}):
        if _in_site(path).startswith("source/") and (file := ROOT / path).is_file():
            code = f"````{file.suffix[1:]}\n{file.read_text()}````"
            content = f"---\nsearch: {{exclude: true}}\n---\n# `{path}`\n\n{code}\n"
            files.append(File.generated(config, _in_site(path), content=content))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    place = page.file.src_uri
    if place.startswith("source/"):
        return markdown
    targets = _targets(OUTSIDE.get(place, f"docs/{place}"))
    here = posixpath.dirname(place) or "."
    markdown = LINK.sub(lambda link: posixpath.relpath(_in_site(targets[link[0]]), here), markdown)
    for mark, make in (("<!-- keys -->", config_reference), ("<!-- api -->", api_reference)):
        markdown = markdown.replace(mark, make()) if mark in markdown else markdown
    return markdown


def on_page_content(content: str, **_: Any) -> str:
    """Equations become MathML, which browsers draw without a script."""

    def mathml(found: re.Match[str]) -> str:
        display = "block" if found[2] == "[" else "inline"
        return found[1] + convert(html.unescape(found[3]), display=display)

    return re.sub(r'(class="arithmatex">)\\([\[(])(.*?)\\[\])](?=</)', mathml, content, flags=re.S)
