"""What was written, worked out with no I/O and no clock: promises 5 to 9."""
