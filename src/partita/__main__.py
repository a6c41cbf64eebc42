"""`python -m partita`, the same as the `partita` command."""

import sys

from partita._cli import main

if __name__ == "__main__":
    sys.exit(main())
