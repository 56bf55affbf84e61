"""Decides, from what a chip declares, whether the chip or the timer runs an effect."""
