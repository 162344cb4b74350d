"""Elliptic problems on PETSc KSP."""
