"""What a network is given and must give, and checkpoints."""
