"""Finding orbits and measuring chaos by time integration. Private."""
