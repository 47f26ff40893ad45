"""Policies by name, paired evaluation, bounds, statistics, parallel runs and results."""
