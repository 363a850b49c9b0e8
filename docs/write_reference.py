"""Write the tables of reference.md from the code: ``python docs/write_reference.py``."""

import inspect
import re
from dataclasses import fields
from pathlib import Path

import roufcp_accessor
from roufcp_accessor.options.declared import Options

PAGE = Path(__file__).with_name("reference.md")
OPTIONS = {option.name: option.metadata for option in fields(Options)}
VERBS = {
    name: verb
    for name in roufcp_accessor.__all__
    if inspect.isfunction(verb := getattr(roufcp_accessor, name))
}
ARGUMENTS = {name: list(inspect.signature(verb).parameters)[1:] for name, verb in VERBS.items()}


def listed(names):
    return ", ".join(f"`{name}`" for name in names)


def table(*rows):
    head, *body = rows
    lines = ["| " + " | ".join(row) + " |" for row in (head, ["---"] * len(head), *body)]
    return "\n".join(lines).replace("``", "`")


def verbs():
    rows = [
        (
            f"`{name}`",
            inspect.getdoc(verb).splitlines()[0],
            listed(argument for argument in ARGUMENTS[name] if argument not in OPTIONS),
        )
        for name, verb in VERBS.items()
    ]
    return table(("verb", "what it gives", "arguments of its own"), *rows)


def takers(option):
    taking = [name for name in VERBS if option in ARGUMENTS[name]]
    others = [name for name in VERBS if name not in taking]
    if len(taking) <= len(others):
        return listed(taking)
    return f"all but {listed(others)}" if others else "all"


def options():
    rows = [(f"`{name}`", it["kind"], it["text"], takers(name)) for name, it in OPTIONS.items()]
    quoted = [[re.sub(r'``.*?``|("[^"]*")', code, cell) for cell in row] for row in rows]
    return table(("option", "values", "meaning", "verbs"), *quoted)


def code(match):
    return f"`{match[1]}`" if match[1] else match[0]


def autodoc():
    lines = [f".. autofunction:: roufcp_accessor.{name}" for name in VERBS]
    warning = ".. autoexception:: roufcp_accessor.RoufcpWarning"
    return "\n".join(["```{eval-rst}", *lines, warning, "```"])


def page():
    """The page as it should be: its own prose, and fresh tables between the markers."""
    text = PAGE.read_text(encoding="utf-8")
    for part in (verbs, options, autodoc):
        start, stop = f"<!-- {part.__name__} -->", f"<!-- /{part.__name__} -->"
        text = f"{text[: text.index(start)]}{start}\n\n{part()}\n\n{text[text.index(stop) :]}"
    return text


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
