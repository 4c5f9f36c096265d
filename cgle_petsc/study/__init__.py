"""Study files, result folders, and seeds over MPI ranks. Private."""
