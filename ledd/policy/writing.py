"""The bytes that a command or a rule writes to a file for a value."""

from ledd.policy.values import LONGEST_DEVICE_NAME, carried

_PAGE = 4096  # the longest value that a file takes, as in sysfs


def as_written(file: str, value: str) -> bytes:
    """The value with a newline, where there is room, to keep it apart from a racing writer's."""
    data = value.encode("utf-8", "surrogateescape")
    if _may_lack_room(file, len(data)):
        return carried(value).encode("utf-8", "surrogateescape")
    return data + b"\n"


def _may_lack_room(file: str, length: int) -> bool:
    """The newline counts towards the page, and towards the bytes of a network device's name."""
    if length < LONGEST_DEVICE_NAME:
        return False
    # Imported late, so that a command that sets a level does not wait for every trigger to load.
    from ledd.policy.triggers import files_holding
    from ledd.policy.triggers.kinds import Kind

    return length == _PAGE or file in files_holding(Kind.DEVICE)
