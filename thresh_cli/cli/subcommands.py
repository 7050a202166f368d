"""Every subcommand by name. Each is imported and built only when it is asked for."""

from collections.abc import Iterator, Mapping
from importlib import import_module

import click

from ..methods import NAMES

# Each is a module of this package with a `command`. `thresh --help` imports them all for their
# summaries, so a tool imports numpy and the rest of thresh inside its function.
TOOLS = ("diff", "compare", "help", "run", "score", "suggest", "tune")


class Subcommands(Mapping[str, click.Command]):
    def __getitem__(self, name: str) -> click.Command:
        if name in TOOLS:
            return import_module(f".{name}", __package__).command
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
