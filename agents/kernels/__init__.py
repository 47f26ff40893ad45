"""What the compiled forms of the stock networks share."""
