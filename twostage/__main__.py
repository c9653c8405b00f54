"""`python -m twostage` is the `twostage` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
