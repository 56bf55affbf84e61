"""What each LED should show. No I/O and no clock: time is an argument, in milliseconds."""
