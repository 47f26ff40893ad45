"""The experiments of Molinaro and Ravi's paper, run through the harness."""
