"""The shipped seeds and the published tables. Private."""
