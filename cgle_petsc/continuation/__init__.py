"""Following branches: steps, events, switches and routes. Private."""
