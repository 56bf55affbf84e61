"""Who waits in `open`, and for how long: promises 1 to 4 and 10."""
