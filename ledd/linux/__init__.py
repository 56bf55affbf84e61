"""The loop, and every system call, struct and ioctl number that Python does not wrap."""
