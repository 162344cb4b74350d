"""The three-dimensional ocean, on levels or on layers that follow the surface and the bed."""
