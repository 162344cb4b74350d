"""Reads the text files that people save or type."""
