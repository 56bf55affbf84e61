"""Promise 2 for a writer that opens now and writes later, as any does on a busy board."""

import os

import pytest

from habits import FLAGS


@pytest.mark.parametrize("wait_ms", [80, 1900])
@pytest.mark.parametrize("flags", [*FLAGS.values(), os.O_WRONLY | os.O_APPEND])
@pytest.mark.parametrize("name", ["brightness", "twin", "actual"])
def test_the_next_read_shows_a_slow_write(script, flags, wait_ms, name):
    writer = script.open("brightness", flags)
    script.run(wait_ms)
    writer.write(b"999\n").close()
    assert script.cat(name) == b"128\n"
