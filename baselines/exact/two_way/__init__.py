"""The exact solver for graphs. `solver.py` picks a method for each component."""
