import os

from ledd.tree.readers import Readers


def test_inodes_that_come_and_go_with_no_writer_do_not_fill_the_queue(folder):
    readers = Readers()
    with open(folder / "at rest", "w") as file:
        watch = readers.follow(file.fileno())
        for _ in range(17_000):  # the kernel queues 16,384 events
            fd = os.open(folder / "other", os.O_RDONLY | os.O_CREAT)
            readers.forget(readers.follow(fd))
            os.unlink(folder / "other")
            os.close(fd)
        assert not readers.may_be_reading(watch)


def test_inodes_that_became_gates_do_not_fill_the_queue(folder):
    readers = Readers()
    with open(folder / "at rest", "w") as file, open(folder / "gate", "w") as gate:
        watch = readers.follow(file.fileno())
        readers.forget(readers.follow(gate.fileno()))
        for _ in range(9000):
            os.close(os.open(folder / "gate", os.O_RDONLY))
        assert not readers.may_be_reading(watch)
