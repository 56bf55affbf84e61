"""`ledd preview`: draws the current that an LED would show, with no hardware.

`main.py` joins the steps. `words.py` turns the command's words into writes, `rehearsal.py` makes
them on a simulated board and records the result, and `terminal.py` or `svg.py` draws that as the
`Chart` of `chart.py`.
"""
