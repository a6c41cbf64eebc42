"""The `partita` command."""

from partita._cli.arguments import main

__all__ = ["main"]
