"""Rewriting a message's Python keywords as the flags of the command that is running."""

import re
import shlex

import click

_TEXT = r"""(?:"[^"\n]*"|'[^'\n]*')"""
_VALUE = rf"{_TEXT}|\[[^\]\n]*\]|-?\d+(?:\.\d+)?|True"
# A call such as C(x, level=2) belongs to a formula, and is matched only to be passed over.
_CALL = r"\w\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)"
_HINT = re.compile(
    rf"{_CALL}|(?<![\w-])(\w+)=({_VALUE}|(?=[\s.,;]|$))|^(\w+)(?= must | is [\d,]+, past)"
)


def as_flags(message: str, command: click.Command) -> str:
    """Turn pvalue="bootstrap" into --pvalue bootstrap, and by= into --by."""
    options = [option for option in command.params if isinstance(option, click.Option)]
    flags = {name: o.opts[-1] for o in options for name in (o.name, o.opts[-1].lstrip("-"))}

    def spelled(hint: re.Match[str]) -> str:
        flag, value = flags.get(hint[1] or hint[3]), hint[2]
        if flag is None:
            return hint[0]
        if not value or value == "True":
            return flag
        words = [word[1:-1] for word in re.findall(_TEXT, value)]
        words = words or [value.strip("[]").replace(" ", "")]
        return " ".join(f"{flag} {shlex.quote(word)}" for word in words)

    return _HINT.sub(spelled, message)
