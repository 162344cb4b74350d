"""Reads data on rectangular grids from netCDF files: axes, windows, dates, and the water nearest to land."""
