"""The exact solver for one period of a programme."""
