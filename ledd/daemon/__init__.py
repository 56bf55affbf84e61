"""The running program: it starts and joins the parts, and saves their state."""
