"""The data: graphs, pools, and the people in them."""
