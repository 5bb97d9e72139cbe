"""Play the baselines and print the comparison. The same as `cculp evaluate`; see --help."""

import sys

from cculp_gym.cli import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
