"""The compiled core: the residual graph and its query, scenarios, matchings and rollouts."""
