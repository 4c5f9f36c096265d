"""The symmetries of one solution: finding, naming and using them."""
