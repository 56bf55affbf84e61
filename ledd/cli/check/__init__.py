"""`ledd check`. `main.py` loads the config, and `describe.py` puts what it sets up into words."""
