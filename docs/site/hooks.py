"""What MkDocs needs to make a site of pages that are also read in the repository."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
#: The pages that stand at the top of the repository, and their names on the site.
OUTSIDE = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "CHANGELOG.md": "changelog.md",
}


def on_files(files: Files, config: Any) -> Files:
    """Add the pages from outside docs/, with their links rewritten to suit."""
    for source, name in OUTSIDE.items():
        text = (ROOT / source).read_text("utf-8").replace("](docs/", "](")
        for old, new in OUTSIDE.items():
            text = text.replace(f"]({old}", f"]({new}")
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    for old, new in OUTSIDE.items():
        markdown = markdown.replace(f"](../{old}", f"]({new}")
    return markdown


def on_page_content(content: str, **_: Any) -> str:
    """Turn the formulas into MathML, which a browser draws without any script."""

    def drawn(found: re.Match[str]) -> str:
        display = "block" if found["tag"] == "div" else "inline"
        markup = convert(html.unescape(found["tex"]), display=display)
        return markup.replace("<mi>log</mi>", '<mo lspace="0.17em" rspace="0.17em">log</mo>')

    formula = r'(?s)<(?P<tag>span|div) class="arithmatex">\\[(\[](?P<tex>.*?)\\[)\]]</(?P=tag)>'
    return re.sub(formula, drawn, content)
