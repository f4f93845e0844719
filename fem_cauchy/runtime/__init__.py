"""The stack's versions, MPI, PETSc's options, memory, progress and Gmsh's process. Internal."""
