"""Arrays only: orbits, the Galerkin system, the time stepper and symmetries. Private."""
