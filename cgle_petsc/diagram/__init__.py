"""The graph of branches, and the policies that choose which to follow next. Private."""
