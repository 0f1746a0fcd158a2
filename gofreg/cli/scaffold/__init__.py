"""Writing a new plugin package."""

import keyword
import re
from importlib.resources import files
from pathlib import Path
from string import Template

from gofreg.errors import DataError
from gofreg.inputs.formula.operators import functions
from gofreg.registry import registry

#: For each kind of package, the arguments of a test that uses it. The first is of lifetimes.
_EXAMPLES = {
    "": "'Surv(time, event) ~ {}()' boag",
    "counts": "'y ~ {}()' articles",
    "statistic": "'speed ~ normal()' michelson --statistic {}",
}


def write_plugin(directory: str, kind: str = "") -> tuple[str, list[Path]]:
    """Write the package, unless that would replace a file. Return its name and its files."""
    root = Path(directory)
    words = re.findall(r"[a-z0-9]+", root.resolve().name.lower())
    family = "_".join(words[1:] if words[:1] == ["gofreg"] else words)
    if not family:
        raise DataError(
            f"can't make a name from {directory!r}; use Latin letters, as in gofreg-myfamily"
        )
    taken = {*functions(), *(e.name for e in registry().entries if e.package == "gofreg")}
    reserved = keyword.iskeyword(family) or keyword.iskeyword(family.title())
    if family in taken or reserved or family[0].isdigit():
        family = f"my_{family}"
    module = f"gofreg_{family}"
    names = {
        "family": family,
        "module": module,
        "package": module.replace("_", "-"),
        "cls": family.title().replace("_", ""),
        "kind": "statistic" if kind == "statistic" else "family",
        "example": _EXAMPLES[kind].format(family),
    }
    prefix = f"{kind}_" if kind else ""
    targets = {
        "pyproject.toml": root / "pyproject.toml",
        "README.md": root / "README.md",
        f"{prefix}module.py": root / module / "__init__.py",
        f"{prefix}test.py": root / "tests" / f"test_{family}.py",
    }
    if present := [str(path) for path in targets.values() if path.exists() or path.is_symlink()]:
        raise DataError(f"nothing was written, since that would overwrite {', '.join(present)}")
    try:
        for source, path in targets.items():
            text = (files(__name__) / "templates" / f"{source}.template").read_text("utf-8")
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("x", encoding="utf-8") as file:
                file.write(Template(text).substitute(names))
    except OSError as error:
        raise DataError(f"can't write in {directory!r}: {error.strerror}") from error
    return family, list(targets.values())
