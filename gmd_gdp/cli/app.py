"""The commands as one program, and its exit codes."""

import logging
import re
from collections.abc import Collection, Sequence
from importlib import import_module

import click

from gmd_gdp.cli.commands import Command, flag_of
from gmd_gdp.cli.output import tell
from gmd_gdp.cli.process import is_interrupt
from gmd_gdp.errors import InputError, SolverError

log = logging.getLogger(__name__)

RESULT, NO_PLAN, BAD_INPUT = 0, 1, 2
_HOMES = {
    "solve": "plans",
    "mitigate": "plans",
    "show": "plans",
    "compare": "studies",
    "sweep": "studies",
    "export": "plans",
    "gic": "fields",
    "stress": "fields",
    "outages": "fields",
    "screen": "fields",
    "field": "records",
    "replay": "records",
    "check": "cases",
    "convert": "cases",
}
_FLAGS_BY_OTHER_NAMES = {
    "secure_mw": "--secure",
    "accelerate": "--plain-ccg",
    "solver_options": "--solver-option",
}
# A keyword of the library: words joined by underscores, outside any path or quotation,
# or one word that the message is about.
_KEYWORD = re.compile(
    r"(?<!\S)[a-z]+(?:_[a-z]+)+(?=[.,]?(?!\S))|^[a-z]+(?= is | and )|(?<=and )accelerate"
)


class _Program(click.Group):
    """Only the command that is asked for is loaded."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_HOMES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in _HOMES:
            raise InputError(f"Unknown command {cmd_name!r}. Choose from {', '.join(_HOMES)}.")
        return Command(getattr(import_module(f"gmd_gdp.cli.{_HOMES[cmd_name]}"), cmd_name))

    def invoke(self, ctx: click.Context) -> int | None:
        try:
            code: int | None = super().invoke(ctx)
        except (InputError, SolverError) as error:
            name = ctx.invoked_subcommand
            parameters = self.get_command(ctx, name).params if name else []
            flags = [flag for parameter in parameters for flag in parameter.opts]
            exit_code = BAD_INPUT if isinstance(error, InputError) else NO_PLAN
            return _fail(with_flags(str(error), flags), exit_code)
        return code


@click.group(
    cls=_Program, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(package_name="gmd-gdp", message="%(package)s %(version)s")
def _program() -> None:
    """Switching plans that protect a power grid from an uncertain solar storm.

    \b
    Examples:
      gmd-gdp mitigate epri21 --recourse ac --radius 15 --mean 5 4 --time-limit 45
      gmd-gdp gic horton21 --field 1 0
      gmd-gdp solve --help

    Exit codes: 0 a result, 1 no plan found, 2 bad input.
    """


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit code."""
    try:
        code = _program.main(list(arguments) or ["--help"], "gmd-gdp", standalone_mode=False)
    except click.UsageError as error:
        command = f"gmd-gdp {arguments[0]}" if arguments[0] in _HOMES else "gmd-gdp"
        return _fail(f"{error.format_message()} See `{command} --help`.", BAD_INPUT)
    except OSError as error:
        return _fail(f"The system refused a step: {error}.", NO_PLAN)
    except MemoryError:
        return _fail("The memory ran out. Let fewer branches switch, or close programs.", NO_PLAN)
    except (KeyboardInterrupt, Exception) as error:
        if not (is_interrupt(error) or isinstance(error, click.Abort)):
            raise
        tell("Interrupted before there was a result.")
        return NO_PLAN
    return int(code or RESULT)


def with_flags(message: str, flags: Collection[str]) -> str:
    """The library names an option by its keyword, and the user knows it by its flag."""

    def spelt(keyword: re.Match[str]) -> str:
        flag = _FLAGS_BY_OTHER_NAMES.get(keyword[0], flag_of(keyword[0]))
        return flag if flag in flags else keyword[0]

    return _KEYWORD.sub(spelt, message)


def _fail(message: str, code: int) -> int:
    if code != BAD_INPUT:
        log.debug("The run failed here:", exc_info=True)
    tell(f"Error: {message}")
    return code
