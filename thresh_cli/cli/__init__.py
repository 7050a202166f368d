"""The command line: options become one validated request, and results become an exit code."""

import textwrap
from collections.abc import Iterator, Mapping
from importlib import import_module

import click

from .. import __version__
from ..errors import nearest
from ..methods import GROUPS, NAMES, SUMMARIES

# The module that has each one's `NAME_command`, and the first line of its help. That stands here
# too, so that `thresh --help` imports none of them.
TOOLS = {
    "diff": (".diff", "Fail if screenshots differ from approved ones."),
    "compare": (".compare", "Run all methods side by side, and rank them against a truth."),
    "help": (".", "List the commands, or show every option of one."),
    "run": (".run", "Run a job that is saved in thresh.toml."),
    "score": (".compare", "Score masks from any tool against a truth."),
    "suggest": (
        ".searches",
        "Show up to twelve different masks to choose from; it needs no truth.",
    ),
    "tune": (".searches", "Find the method, channel and steps that match a few truths."),
}


class Subcommands(Mapping[str, click.Command]):
    """Every subcommand by name. Each is imported and built only when it is asked for."""

    def __getitem__(self, name: str) -> click.Command:
        if name in TOOLS:
            return getattr(import_module(TOOLS[name][0], __package__), f"{name}_command")
        if name not in NAMES:
            raise KeyError(name)
        from .method_command import method_command

        return method_command(name)

    def __contains__(self, name: object) -> bool:
        return name in NAMES or name in TOOLS

    def __iter__(self) -> Iterator[str]:
        return iter((*NAMES, *TOOLS))

    def __len__(self) -> int:
        return len(NAMES) + len(TOOLS)


COMMANDS = Subcommands()


class Thresh(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in self.commands and not ctx.resilient_parsing:
            from .command import missing_method

            if hint := missing_method(args):
                ctx.fail(hint)
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in (GROUPS | {"Tools": tuple(TOOLS)}).items():
            with formatter.section(title):
                if title.startswith("More"):
                    # Names alone keep the page to about one screen.
                    width = formatter.width - 2
                    for line in textwrap.wrap(", ".join(names), width, break_on_hyphens=False):
                        formatter.write_text(line)
                    continue
                formatter.write_dl([(name.ljust(13), self._summary(name)) for name in names])

    def _summary(self, name: str) -> str:
        return SUMMARIES.get(name) or TOOLS[name][1]


@click.group(
    "thresh",
    cls=Thresh,
    commands=COMMANDS,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Not sure which? Run `thresh suggest IMAGES --html look/` and look.",
)
@click.version_option(__version__, prog_name="thresh")
def main() -> None:
    """Turn images into binary masks: scans with `document`, nuclei with `cells`.

    \b
      thresh diff shots/ approved/   fails if a screenshot has changed
      thresh otsu photo.jpg          writes masks/photo_otsu.png
      thresh COMMAND --help          when to choose it, and its options
    """


@click.command("help")
@click.argument("name", metavar="[COMMAND]", required=False)
@click.pass_context
def help_command(ctx: click.Context, name: str | None) -> None:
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
