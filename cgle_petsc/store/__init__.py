"""Orbit files, journals, folders and locks. Private."""
