"""Setting a document as HTML, Markdown or LaTeX."""

from collections.abc import Callable
from functools import cache
from typing import Any

from gofreg.output.documents import escaping, images
from gofreg.output.documents.document import Document

_ESCAPES = {".html": str, ".md": escaping.markdown, ".tex": escaping.latex}


def render(document: Document, suffix: str, reword: Callable[[str], str]) -> str:
    return _template(suffix).render(document=document, reword=reword)


@cache
def _template(suffix: str) -> Any:
    from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context

    environment = Environment(
        loader=PackageLoader("gofreg.output.documents"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        autoescape=suffix == ".html",
    )
    escape: Callable[[object], str] = _ESCAPES[suffix]  # type: ignore[assignment]
    environment.filters |= {
        "text": escape,
        "prose": pass_context(lambda context, text: escape(context["reword"](text))),
        "kind": lambda block: type(block).__name__,
        "embedded": images.data_uri,
    }
    return environment.get_template(f"page{suffix}.jinja")
