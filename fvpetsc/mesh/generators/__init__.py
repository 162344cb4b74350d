"""Meshes made from a few parameters."""
