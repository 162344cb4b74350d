"""The files that a run writes, and pictures of them."""
