"""Write the reference pages that come from the source. Run it with `python docs/generate.py`."""

from __future__ import annotations

import contextlib
import inspect
import io
import os
import re
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest import mock

cli = import_module("lpt_flows.cli")  # mypy knows this package only by its folder's name, flows

REFERENCE = Path(__file__).parent / "reference"
PUBLIC_MODULES = ("lpt_tasks", "lpt_tasks.theory", "lpt_tasks.adapters")
NOTICE = "<!-- Generated from the source by `python docs/generate.py`. Do not edit. -->"


def pages() -> dict[Path, str]:
    """The text that each generated page should hold."""
    return {REFERENCE / "commands.md": _commands_page(), REFERENCE / "functions.md": _functions_page()}


def _commands_page() -> str:
    blocks = [NOTICE, "# Commands and flags"]
    blocks.append(
        "This is what `lpt COMMAND --help` prints. Each flag of a job is also a key of a [job file](jobs.md)."
    )
    rows = [f"| [`lpt {name}`](#lpt-{name}) | {summary} |" for name, summary in cli.command_summaries().items()]
    blocks.append("\n".join(["| Command | Purpose |", "|---|---|", *rows]))
    for name in cli.command_summaries():
        blocks += [f"## lpt {name}", f"```text\n{_help_of(name)}\n```"]
    return "\n\n".join(blocks) + "\n"


def _help_of(command: str) -> str:
    printed = io.StringIO()
    # argparse fits its help to the terminal, and the page must not depend on whose terminal that is.
    terminal = {"COLUMNS": "100", "PYTHON_COLORS": "0"}
    with mock.patch.dict(os.environ, terminal), contextlib.redirect_stdout(printed):
        cli.main([command, "--help"])
    return printed.getvalue().strip()


def _functions_page() -> str:
    blocks = [NOTICE, "# Python functions"]
    blocks.append("These are all the public names. [Results](results.md) explains the fields that they return.")
    for module in map(import_module, PUBLIC_MODULES):
        blocks.append(f"## {module.__name__}")
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):  # functions before classes
            blocks += [f"### {name}", *_describe(getattr(module, name))]
    return "\n\n".join(blocks) + "\n"


def _describe(member: Any) -> list[str]:
    """The signature and the NumPy-style docstring of a function or class, as blocks of Markdown."""
    summary, *sections = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(member) or "", flags=re.M)
    if inspect.isclass(member):
        return _prose(summary) + _public_members(member)
    blocks = [f"```text\n{_signature(member)}\n```", *_prose(summary)]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        blocks.append(f"**{title}**")
        blocks += [_definitions(body)] if title in ("Parameters", "Returns", "Raises", "Warns") else _prose(body)
    return blocks


def _signature(function: Any) -> str:
    """One parameter on a line, with its type and default. `**unknown` only catches misspelt keywords."""
    lines = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.annotation == "Never":
            continue
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in lines:
            lines.append("*")
        stars = "**" if parameter.kind is parameter.VAR_KEYWORD else ""
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        lines.append(f"{stars}{parameter.name}: {parameter.annotation}{default}")
    return "".join([f"{function.__name__}(\n", *(f"    {line},\n" for line in lines), ")"])


def _public_members(cls: type) -> list[str]:
    items = []
    for name, member in vars(cls).items():
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, property)):
            call = "()" if inspect.isfunction(member) else ""
            meaning = " ".join((inspect.getdoc(member) or "").split())
            items.append(f"- `{name}{call}`" + (f": {meaning}" if meaning else ""))
    return ["\n".join(items)] if items else []


def _definitions(body: str) -> str:
    entries = re.findall(r"^(\S.*)\n((?: +.*\n?)+)", body, re.M)
    return "\n".join(f"- `{name}`: {' '.join(meaning.split())}" for name, meaning in entries)


def _prose(text: str) -> list[str]:
    paragraphs = text.strip().split("\n\n")
    return [f"```pycon\n{each}\n```" if each.startswith(">>>") else each for each in paragraphs]


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
