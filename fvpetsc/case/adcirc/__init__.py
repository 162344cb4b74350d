"""Turns the folder of an ADCIRC run into a case."""
