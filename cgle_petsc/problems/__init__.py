"""Orbits, waves and curves of events, each as a `Problem` for the core. Private."""
