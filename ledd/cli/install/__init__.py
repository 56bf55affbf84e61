"""`ledd install`. `main.py` writes the files, and `manual.py` makes the man page and completion."""
