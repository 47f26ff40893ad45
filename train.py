"""Train an agent from a checkout. The same as `qc-gym train`: see --help and docs/training.md."""

import sys

from qc_gym.cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
