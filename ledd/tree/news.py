"""Reads inotify's queue. inotify_simple's own `read` took a tenth of the time of each write."""

import os
import struct

from inotify_simple import INotify

_HEADER = struct.Struct("iIII")
_USUAL, _LONGEST_EVENT = 2048, _HEADER.size + 256


def read_news(inotify: INotify) -> list[tuple[int, int, int, str]]:
    """Watch, mask, cookie and name of each waiting event. Only ASCII names come out right."""
    try:
        data = os.read(inotify.fileno(), _USUAL)
    except BlockingIOError:
        return []
    news, at, size = [], 0, len(data)
    while at < size:
        watch, mask, cookie, length = _HEADER.unpack_from(data, at)
        at += _HEADER.size + length
        name = data[at - length : at].rstrip(b"\0").decode("latin-1") if length else ""
        news.append((watch, mask, cookie, name))
    if size > _USUAL - _LONGEST_EVENT:
        news += inotify.read(0)
    return news
