"""A Click command from an annotated function. A `NamedTuple` parameter is a group of options."""

import inspect
from collections.abc import Callable, Iterator
from types import UnionType
from typing import Any, NamedTuple, get_args, get_origin

import click

ARGUMENTS = "Arguments"


class About(NamedTuple):
    """What `Annotated` adds to a parameter's type and default."""

    heading: str
    """Its part of the help. Under `ARGUMENTS` it is positional."""
    metavar: str | None
    text: str
    short: str | None = None


def without(*names: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """For a command that has no use for some options of a group. They keep their defaults."""

    def marked(function: Callable[..., Any]) -> Callable[..., Any]:
        vars(function)["without"] = names
        return function

    return marked


class Command(click.Command):
    def __init__(self, function: Callable[..., int | None]) -> None:
        self._function = function
        unused = getattr(function, "without", ())
        self._declared = [each for each in _flattened(function) if each.name not in unused]
        super().__init__(
            function.__name__,
            callback=self._call,
            params=[_parameter(declared) for declared in self._declared],
            help=function.__doc__,
        )

    def _call(self, **values: Any) -> int | None:
        for name, declared in inspect.signature(self._function).parameters.items():
            if _is_group(group := declared.annotation):
                values[name] = group(**{f: values.pop(f) for f in group._fields if f in values})
        values["voice"].begin()  # every command has one
        return self._function(**values)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[Any]] = {}
        for declared, parameter in zip(self._declared, self.params, strict=True):
            heading, metavar, text, _ = get_args(declared.annotation)[1]
            record = (metavar, text) if heading == ARGUMENTS else parameter.get_help_record(ctx)
            sections.setdefault(heading, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def _is_group(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, tuple)


def _flattened(function: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    for declared in inspect.signature(function).parameters.values():
        yield from _flattened(declared.annotation) if _is_group(declared.annotation) else [declared]


def _parameter(declared: inspect.Parameter) -> click.Parameter:
    kind, about = get_args(declared.annotation)
    required = declared.default is declared.empty
    if about.heading == ARGUMENTS:
        count = -1 if get_origin(kind) is list else 1
        return click.Argument(
            [declared.name], required=required, metavar=about.metavar, nargs=count
        )
    if isinstance(kind, UnionType):
        kind, _ = get_args(kind)
    settings: dict[str, Any] = {"type": kind}
    if kind is bool:
        settings = {"is_flag": True}
    elif get_origin(kind) is list:
        settings = {"type": get_args(kind)[0], "multiple": True}
    elif get_origin(kind) is tuple:
        settings = {"type": get_args(kind)}
    elif not required and declared.default is not None:
        shown = f"{declared.default:g}" if kind is float else declared.default
        settings |= {"default": shown, "show_default": True}
    flags = filter(None, [about.short, flag_of(declared.name)])
    return click.Option(
        [*flags, declared.name],
        required=required,
        metavar=about.metavar,
        help=about.text,
        **settings,
    )


def flag_of(keyword: str) -> str:
    """A name that Python reserves, such as `from_`, loses its underscore."""
    return f"--{keyword.rstrip('_').replace('_', '-')}"
