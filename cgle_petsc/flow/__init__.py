"""The equation at work: its Galerkin system, its time steps and its linearisation."""
