"""The protocol that shared code is written against, the registry, and a folder a problem."""
