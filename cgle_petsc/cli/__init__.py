"""Arguments and exit codes. Private."""
