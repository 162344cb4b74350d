"""What the tests share: MPI jobs, the command line, sample meshes and public data."""
