"""Pseudo-arclength continuation of any `Problem`: steps, events and switches. Private."""
