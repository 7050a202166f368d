"""The subcommand `help`."""

import click

from ..errors import nearest
from . import COMMANDS


@click.command("help")
@click.argument("name", metavar="[COMMAND]", required=False)
@click.pass_context
def command(ctx: click.Context, name: str | None) -> None:
    """List the commands, or show every option of one.

    \b
    Example:
      thresh help otsu
    """
    page = ctx.find_root()
    if name is not None:
        if name not in COMMANDS:
            ctx.fail(f"there is no command {name!r}; {nearest(name, list(COMMANDS))}")
        asked = COMMANDS[name]
        page = click.Context(asked, page, name, **asked.context_settings)
    click.echo(page.get_help())
