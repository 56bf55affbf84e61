import os

from support import CHIP, led, ledd


def test_the_list_does_without_unicodedata(start, folder):
    daemon = start(CHIP + led("\u8d64", 3))
    (folder / "sitecustomize.py").write_text("import sys; sys.modules['unicodedata'] = None")
    env = {**os.environ, "PYTHONPATH": str(folder), "PYTHONIOENCODING": "utf-8"}
    done = ledd("list", "--root", daemon.root, env=env, encoding="utf-8")
    assert done.returncode == 0 and "\u8d64" in done.stdout
