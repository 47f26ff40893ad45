"""`python -m qc_gym` is `qc-gym`."""

from qc_gym.cli import main

if __name__ == "__main__":
    main()
