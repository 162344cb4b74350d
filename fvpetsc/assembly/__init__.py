"""Spaces, ghosted fields, halos, and the way from element matrices to Mats and on to kernels."""
