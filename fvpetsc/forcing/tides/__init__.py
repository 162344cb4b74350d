"""Tides: their constituents, the constants of atlases and tables, and the potential."""
