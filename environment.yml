# PETSc, MPI and the compiled packages that fvpetsc needs, as binaries and without root.
# pip adds the others when it installs fvpetsc. See docs/installation.md.
name: fvpetsc
channels:
  - conda-forge
  - nodefaults
dependencies:
  # With one Python and a recent PETSc, the solver has few builds to try.
  - python=3.13
  - petsc>=3.24=real_*
  # Builds of 3.25 do not load beside netCDF4, through a fault of Cython 3.3.0.
  - petsc4py>=3.24,!=3.25.*
  - openmpi
  - mpi4py
  - h5py=*=mpi_openmpi_*
  - cf-units
  - matplotlib-base
  - netcdf4
  - numba>=0.62,<0.69
  - pandas
  - scipy
  - pip
