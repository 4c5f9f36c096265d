"""All compiled code, with the FFTs and the threads that run beside it. It knows only arrays."""
