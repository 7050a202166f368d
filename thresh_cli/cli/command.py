"""What every subcommand shares: sectioned help, and one boundary for errors and Ctrl-C."""

import sys
from collections.abc import Callable
from typing import Any

import click

from ..errors import ThreshError, explain
from ..text import visible

IO_FAILED, INTERRUPTED = 3, 130
COMMANDS: dict[str, click.Command] = {}


class Option(click.Option):
    """An option under a heading of the help page."""

    def __init__(self, section: str, *names: str, **settings: Any) -> None:
        shown = settings.get("default") not in (None, 0) and not settings.get("is_flag")
        super().__init__(list(names), **{"show_default": shown, **settings})
        self.section = section


class Command(click.Command):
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


def register(
    name: str, text: str | None, options: list[Option], callback: Callable[..., int]
) -> None:
    inputs = click.Argument(
        ["inputs"], nargs=-1, metavar="INPUT...", type=click.Path(readable=False)
    )
    COMMANDS[name] = Command(name, help=text, params=[inputs, *options], callback=callback)
