"""What can be known about mpiexec or srun without starting MPI."""

import os


def launcher_rank() -> int | None:
    """The rank that a launcher gave this process, or None if there was none."""
    for name in ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"):
        if os.environ.get(name, "").isdecimal():
            return int(os.environ[name])
    return None
