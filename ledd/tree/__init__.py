"""Plain files that behave like sysfs attributes. This package knows nothing of LEDs."""
