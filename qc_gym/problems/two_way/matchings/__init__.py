"""Maximum matchings in general graphs, by size and by weight."""
