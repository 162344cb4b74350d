"""All that reads a finished run: datasets, its circulation, regular grids, pictures and the report."""
