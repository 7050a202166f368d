"""What every subcommand shares: sectioned help, advice, and one boundary for errors and Ctrl-C."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import click

from ..errors import INTERRUPTED, IO_FAILED, Notice, ThreshError, explain, install_command
from ..methods import NAMES
from ..plan.inputs import MAGIC, suffix_of
from ..plan.naming import KINDS, InputFile
from ..reading.formats import EXTENSIONS
from ..text import command_text, visible

if TYPE_CHECKING:
    from ..plan.job import Needs


class Option(click.Option):
    """An option under a heading of the help page. `-h` shows only the `common` ones."""

    def __init__(self, section: str, *names: str, common: bool = False, **settings: Any) -> None:
        shown = settings.get("default") not in (None, 0) and not settings.get("is_flag")
        super().__init__(list(names), **{"show_default": shown, **settings})
        self.section, self.common = section, common


class OutputOption(Option):
    """An option that names where an output goes: a file, or with the `metavar` DIR, a folder."""

    def __init__(
        self, section: str, flag: str, metavar: str, needs: "Needs", **settings: Any
    ) -> None:
        super().__init__(
            section, flag, type=click.Path(readable=False), metavar=metavar, **settings
        )
        self.is_folder, self.needs = metavar == "DIR", needs


def _show_short_help(ctx: click.Context, _: click.Parameter, asked: bool) -> None:
    if not asked or ctx.resilient_parsing:
        return
    command, formatter = ctx.command, ctx.make_formatter()
    command.format_usage(ctx, formatter)
    command.format_help_text(ctx, formatter)
    rows = [o.get_help_record(ctx) for o in command.params if isinstance(o, Option) and o.common]
    with formatter.section("Common options"):
        formatter.write_dl([row for row in rows if row], col_max=24)
    click.echo(f"{formatter.getvalue()}\nFor every option, run `{ctx.command_path} --help`.")
    ctx.exit()


SHORT_HELP = Option(
    "Running",
    "-h",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_short_help,
    help="Show only the common options.",
)


class Command(click.Command):
    """A subcommand that takes inputs. Its help is `text`, or else the callback's docstring."""

    def __init__(
        self,
        name: str,
        callback: Callable[..., int],
        options: list[Option],
        text: str | None = None,
    ) -> None:
        inputs = click.Argument(
            ["inputs"], nargs=-1, metavar="INPUT...", type=click.Path(readable=False)
        )
        super().__init__(
            name,
            context_settings={"help_option_names": ["--help"]},
            callback=callback,
            params=[inputs, *options, SHORT_HELP],
            help=text or callback.__doc__,
        )

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["typed"] = list(args)
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            if self.name in NAMES and error.option_name in ("--threshold", "-t"):
                ctx.fail(
                    f"{self.name} finds its own threshold; to give one, run"
                    " `thresh fixed INPUT --threshold V`"
                )
            raise

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx)):
                sections.setdefault(getattr(option, "section", "Running"), []).append(row)
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows, col_max=24)

    def invoke(self, ctx: click.Context) -> None:
        # Click would end each of these with 1, which means a failed check.
        try:
            code = super().invoke(ctx)
        except KeyboardInterrupt:
            code = INTERRUPTED
        except (click.ClickException, click.exceptions.Exit):
            raise
        except Exception as error:
            if isinstance(error, ThreshError) and error.code == "usage":
                raise click.UsageError(visible(error.message), ctx) from error
            notice = explain(error, ctx.params.get("debug", False))
            print(f"error: {visible(notice.message)} [{notice.code}]", file=sys.stderr)
            code = IO_FAILED
        ctx.exit(code)


def typed_words() -> list[str]:
    """Return the subcommand's arguments as the shell gave them, in their order."""
    return click.get_current_context().meta["typed"]


def input_words(inputs: Iterable[str]) -> list[str]:
    """Spell inputs for a command line, where a name that starts with a dash would be a flag."""
    return [f"./{path}" if path.startswith("-") and path != "-" else path for path in inputs]


def given_options(options: Iterable[click.Option]) -> Iterator[tuple[click.Option, Any]]:
    """Yield the options that were typed, with their values. Page ranges become text again."""
    ctx = click.get_current_context()
    for option in options:
        name = str(option.name)
        if ctx.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE:
            value = ctx.params[name]
            if name == "page":
                value = ",".join(f"{a}-{b}" if a < b else str(a) for a, b in value)
            yield option, value


def missing_method(words: list[str]) -> str | None:
    """Give advice for `thresh in.png`, which names no method."""
    first = words[0]
    if not (os.path.exists(first) or suffix_of(first) in EXTENSIONS or MAGIC.search(first)):
        return None
    rest = visible(command_text([first]))
    return (
        "name a method before the images:\n"
        f"  thresh document {rest}   for scans\n"
        f"  thresh cells {rest}      for nuclei\n"
        f"  thresh otsu {rest}       for clean objects on an even background\n"
        f"  thresh suggest {rest}    to choose among masks of anything else"
    )


def with_output_hint(input_files: list[InputFile], arguments: tuple[str, ...]) -> list[InputFile]:
    """Give advice for `thresh otsu in.png out.png`, where the last name was meant for the mask."""
    last = input_files[-1]
    absent = last.error and last.error.code == "not-found" and last.path == arguments[-1]
    if not absent or (suffix_of(last.path) not in KINDS and suffix_of(last.path)):
        return input_files
    advice = f"no such file; to write the mask there, say -o {command_text([last.path])}"
    return [*input_files[:-1], last._replace(error=Notice("not-found", advice))]


def require_extra(wanted: object, option: str, module: str, package: str) -> None:
    if wanted and not find_spec(module):
        raise ThreshError("usage", f"{option} needs {package}; run `{install_command(package)}`")
