"""Comparisons with peers. Each module has `run() -> list[Table]`."""
