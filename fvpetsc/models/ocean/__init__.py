"""The three-dimensional ocean on z-levels."""
