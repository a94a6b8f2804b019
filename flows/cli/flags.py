"""Flags made from the fields of a settings model, so that a new field is a new flag."""

from __future__ import annotations

import argparse
import csv
import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Literal, NoReturn, get_args, get_origin, get_type_hints

from pydantic import Field, create_model
from pydantic.fields import FieldInfo

from lpt_tasks.core.errors import InputError, unknown
from lpt_tasks.settings.analysis import Pairs, PairsOrArrows
from lpt_tasks.settings.base import Settings
from lpt_tasks.settings.jobs import Job
from lpt_tasks.settings.passwords import concealed
from lpt_tasks.settings.reading import SourceSettings
from lpt_tasks.settings.usage import Usage

from ..pipeline.job_file import read_job

# The settings that are given without a flag, each with its `nargs` for argparse.
_POSITIONAL = {"source": "?", "incident": "?", "jobs": "*"}
# The settings whose values are paths.
_FILES = (*_POSITIONAL, "config", "into", "report", "publish", "out", "origin")
# These settings get no flag, because their value is a Python function, which a command line cannot give.
_LIBRARY_ONLY = ("bet",)
# How the help writes a flag's value of each type.
_PLACEHOLDERS = {bool: "true|false", int: "N", float: "NUMBER"}
# For each settings model, the heading in the help under which its own fields are listed. The headings appear in this
# order, after the fields of any model that is not named here.
_HEADINGS = {
    "SourceSettings": "the table",
    "Job": "its columns",
    "ColumnSettings": "its columns",
    "RowSettings": "its columns",
    "TableSettings": "its columns",
    "PrecisionSettings": "the run",
    "RunSettings": "the run",
    "WaitSettings": "the run",
    "StudySettings": "the run",
    "MethodSettings": "the method",
    "BinSettings": "the method",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}; see `{self.prog} --help`.")


def call(command: Callable[..., int | None], arguments: Sequence[str], job: type[Job] | None = None) -> int:
    """Parse `arguments`, run `command` on them, and return its exit code.

    The command takes either one settings model, or keyword parameters that its docstring describes. For a study, that
    model is the class of its `job`.
    """
    docstring = inspect.getdoc(command) or ""
    description, _, documented = docstring.partition("Parameters\n----------\n")
    parameters = inspect.signature(command).parameters
    types = get_type_hints(command)
    takes_keywords = all(parameter.kind is parameter.KEYWORD_ONLY for parameter in parameters.values())
    model: Any
    if takes_keywords:
        model = _model_of(parameters.values(), types, documented)
    else:
        first_parameter = next(iter(parameters))
        model = job or types[first_parameter]
    name = job.kind if job else command.__name__
    usage: Usage | None = getattr(model, "usage", None)
    if "-h" in arguments and usage:
        print(_short_help(name, usage, model))
        return 0
    parser = _parser(name, usage.description if usage else description, model, has_short_help=usage is not None)
    try:
        parsed, unrecognised = parser.parse_known_args(arguments)
    except SystemExit:  # the help was printed
        return 0
    if unrecognised:
        raise _unrecognised_error(unrecognised[0], model)
    values = _values_given(parsed)
    names_a_source = "source" in values or "config" in values
    if issubclass(model, SourceSettings) and not names_a_source:
        parser.error("name the DuckDB or data file to read")
    if issubclass(model, Job):
        source = values.get("source", "")
        if source.lower().endswith(".toml"):
            raise InputError(f"{source!r} is a job file: run it with `{parser.prog} --config {source}`.")
        config = values.pop("config", None)
        code = command(read_job(config, values, model.kind))
    else:
        settings = model.checked(**values)
        code = command(**dict(settings)) if takes_keywords else command(settings)
    return code or 0


def _values_given(parsed: argparse.Namespace) -> dict[str, Any]:
    """Return the settings that the user gave on the command line, without those that argparse left empty."""
    values = {}
    for name, value in vars(parsed).items():
        if value not in (None, []):
            values[name] = value if name in _FILES else _as_utf8(value)
    return values


def _as_utf8(value: Any) -> Any:
    """Decode as UTF-8 the text in `value` that an ASCII locale could not decode, such as a column's name.

    This is not for paths, which must stay as they came or the files would not be found.
    """
    if isinstance(value, list):
        return [_as_utf8(item) for item in value]
    if isinstance(value, str):
        return value.encode(errors="surrogateescape").decode(errors="surrogateescape")
    return value


def _model_of(parameters: Iterable[inspect.Parameter], types: dict[str, Any], documented: str) -> type[Settings]:
    """Build a settings model from keyword parameters, with help texts from the docstring section `documented`."""
    # An entry is a parameter's name on a line of its own, followed by indented lines.
    entries = re.findall(r"^(\w+)\n((?: +.*\n?)+)", documented, re.M)
    descriptions = {name: " ".join(text.split()) for name, text in entries}
    fields: dict[str, Any] = {}
    for parameter in parameters:
        field = Field(parameter.default, description=descriptions.get(parameter.name))
        fields[parameter.name] = (types[parameter.name], field)
    return create_model("Options", __base__=Settings, **fields)


def _parser(command: str, description: str, model: type[Settings], *, has_short_help: bool) -> _Parser:
    operands = "".join(f" {name.upper()}" for name in _POSITIONAL if name in model.model_fields)
    parser = _Parser(
        prog=f"lpt {command}",
        usage=f"%(prog)s{operands} [options]",
        description=description,
        add_help=not has_short_help,
        allow_abbrev=False,  # an abbreviation would stop working when a flag is added
    )
    if has_short_help:
        parser.add_argument("--help", action="help", help="Show this list. -h shows the usual flags, with examples.")
    if issubclass(model, Job):
        parser.add_argument("--config", metavar="JOB.toml", help="A job file. Flags override its keys.")
    groups = {heading: parser.add_argument_group(heading) for heading in dict.fromkeys(_HEADINGS.values())}
    for name, field in model.model_fields.items():
        if name in _POSITIONAL:
            parser.add_argument(name, nargs=_POSITIONAL[name], metavar=name.upper(), help=_help(field))
        elif name not in _LIBRARY_ONLY:
            declaring_model = next(base for base in model.__mro__ if name in inspect.get_annotations(base))
            heading = _HEADINGS.get(declaring_model.__name__)
            group = parser if heading is None else groups[heading]
            group.add_argument(_flag(name), dest=name, **_flag_options(model, name))
    return parser


def _short_help(command: str, usage: Usage, model: type[Settings]) -> str:
    """Return the text for `-h`: the flags that most people need, and examples."""
    description = usage.description
    parser = _Parser(prog=f"lpt {command}", usage="%(prog)s SOURCE [options]", description=description, add_help=False)
    parser.add_argument("source", metavar="SOURCE", help=_help(model.model_fields["source"]))
    for name in usage.flags:
        parser.add_argument(_flag(name), **_flag_options(model, name))
    examples = "".join(f"  {example}\n" for example in usage.examples)
    return f"{parser.format_help()}\nexamples:\n{examples}\n`lpt {command} --help` lists every flag."


def _flag_options(model: type[Settings], name: str) -> dict[str, Any]:
    """Return argparse's options for a setting's flag. What the command never follows is accepted, but not shown."""
    field = model.model_fields[name]
    unused_values = [each.value for each in model.unused if each.name == name]
    text = argparse.SUPPRESS if None in unused_values else _help(field)
    return {"help": text, **_argparse_options(field.annotation, unused_values)}


def _argparse_options(annotation: Any, hidden_values: Sequence[object]) -> dict[str, Any]:
    """Return argparse's options for a flag of this type. Values stay text, for the model to convert and check."""
    if annotation is bool:
        return {"action": argparse.BooleanOptionalAction}
    if annotation == Pairs:
        return {"action": "append", "type": _pair_or_arrow, "metavar": "A,B"}
    if annotation == PairsOrArrows:
        return {"action": "append", "type": _pair_or_arrow, "metavar": "A,B|'A -> B'"}
    types = list(_nested_types(annotation))
    if any(get_origin(each) is tuple for each in types):
        return {"action": "append", "metavar": "A,B,..."}
    choices = list[str]()
    for each in types:
        if get_origin(each) is Literal:
            choices += [str(value) for value in get_args(each) if value not in hidden_values]
    choices += [placeholder for kind, placeholder in _PLACEHOLDERS.items() if kind in types]
    return {"metavar": "|".join(choices) or "TEXT"}


def _nested_types(annotation: Any) -> Iterator[Any]:
    """Yield a type annotation and all the types that are nested in it."""
    yield annotation
    for argument in get_args(annotation):
        yield from _nested_types(argument)


def _pair(text: str) -> list[str]:
    names = next(csv.reader([text], skipinitialspace=True), [])
    if len(names) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not a pair such as A,B (put a name with a comma in quotes)")
    return names


def _pair_or_arrow(text: str) -> list[str] | str:
    """Return an arrow such as "A -> B" as it was typed, and split anything else into a pair of names."""
    names = next(csv.reader([text], skipinitialspace=True), [])
    is_arrow = "->" in text and len(names) != 2
    return text if is_arrow else _pair(text)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _help(field: FieldInfo) -> str:
    """Return a flag's help: the field's description, followed by its default where that is worth stating."""
    text = field.description or ""
    has_default_to_state = not (field.is_required() or field.default in (None, ()) or field.annotation is bool)
    already_states_default = "Unless set" in text
    if has_default_to_state and not already_states_default:
        text += f" Default: {field.default}."
    return text.replace("%", "%%")  # argparse treats help as a format string


def _unrecognised_error(argument: str, model: type[Settings]) -> InputError:
    """Return the error for an argument that the parser did not recognise."""
    if not argument.startswith("-"):
        return InputError(
            f"The argument {concealed(argument)!r} belongs to no flag; join a list with commas, and quote a glob."
        )
    flags = [_flag(name) for name in model.model_fields if name not in (*_POSITIONAL, *_LIBRARY_ONLY)]
    flags.append("--config" if issubclass(model, Job) else "--help")
    without_value = argument.partition("=")[0]
    return unknown("flag", without_value, flags)
