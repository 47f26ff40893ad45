"""What agents need to know of programmes."""
