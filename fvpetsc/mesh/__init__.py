"""Meshes: plain arrays, file formats, generators, geometry and distribution by DMPlex."""
