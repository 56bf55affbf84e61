import os

from ledd.tree.readers import Readers


def test_inodes_that_come_and_go_with_no_writer_do_not_fill_the_queue(folder):
    readers = Readers()
    with open(folder / "at rest", "w") as file:
        watch = readers.follow(file.fileno())
        for _ in range(10_000):  # two events each, and the kernel queues 16,384
            fd = os.open(folder / "other", os.O_RDONLY | os.O_CREAT)
            readers.forget(readers.follow(fd))
            os.unlink(folder / "other")
            os.close(fd)
        assert not readers.may_be_reading(watch)
