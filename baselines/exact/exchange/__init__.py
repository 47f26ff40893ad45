"""The exact solver for small pools."""
