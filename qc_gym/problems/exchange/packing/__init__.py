"""The packing solver: the best set of cycles and chains that share no node."""
