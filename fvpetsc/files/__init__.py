"""Reads the files that people and agencies write: datasets, tables, units and formulas."""
