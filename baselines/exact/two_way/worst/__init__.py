"""The instances on which committing costs the most."""
