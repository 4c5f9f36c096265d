"""Orbits and waves as Fourier coefficients, and the spaces that hold them."""
