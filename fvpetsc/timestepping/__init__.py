"""Time stepping on PETSc TS."""
