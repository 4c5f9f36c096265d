"""Reading what users type. Private."""
