"""Policies for graphs, where a query is one edge."""
