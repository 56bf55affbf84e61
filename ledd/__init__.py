"""The Linux LED class, in plain files, for LED driver chips with no kernel driver."""

__version__ = "0.3.0"
