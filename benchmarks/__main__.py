"""Run comparisons with peers: `python -m benchmarks [NAME ...]`."""

import argparse
import importlib
import pkgutil

from benchmarks import compare
from benchmarks.report import hardware


def main() -> None:
    names = [module.name for module in pkgutil.iter_modules(compare.__path__)]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(names))
    print(hardware())
    for name in parser.parse_args().names or names:
        for table in importlib.import_module(f"benchmarks.compare.{name}").run():
            print(f"\n{table}", flush=True)


main()
