"""Policies for pools with cycles and chains."""
