"""`python -m cculp_gym` is the `cculp` command."""

import sys

from cculp_gym.cli import main

if __name__ == "__main__":
    sys.exit(main())
