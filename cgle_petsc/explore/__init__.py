"""Choosing which branch to follow next. Private."""
