"""What is on the tmpfs, in either mode."""
