"""The paper's problem: the edges of an undirected graph are tested, and matched in twos."""
