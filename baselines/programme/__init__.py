"""Policies for programmes. A pool's policies can play them too."""
