"""The geometry of the layers: where they lie, how thick they are, and how they move."""
