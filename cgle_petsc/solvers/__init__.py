"""The one place that imports PETSc and SLEPc. Private."""
