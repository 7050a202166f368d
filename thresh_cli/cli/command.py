"""What every subcommand shares: sectioned help, and one boundary for errors and Ctrl-C."""

import sys
from collections.abc import Callable
from typing import Any

import click

from ..errors import ThreshError, explain
from ..methods import NAMES
from ..text import visible

IO_FAILED, INTERRUPTED = 3, 130


class Option(click.Option):
    """An option under a heading of the help page. `-h` shows only the `common` ones."""

    def __init__(self, section: str, *names: str, common: bool = False, **settings: Any) -> None:
        shown = settings.get("default") not in (None, 0) and not settings.get("is_flag")
        super().__init__(list(names), **{"show_default": shown, **settings})
        self.section, self.common = section, common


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
