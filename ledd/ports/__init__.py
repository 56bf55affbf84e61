"""The ways to real hardware. Each simulator offers the same methods as its port."""
