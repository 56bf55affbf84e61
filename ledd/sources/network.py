"""A table of the network's links, which the loop can consult without the kernel's lock.

Notifications keep the table current. A helper thread asks what they do not tell: the list of
devices, at first and after an overflow, and the speed and duplex of a link that an LED follows.
Until the list comes, a device is asked directly for the little that needs no lock.

An answer may be older than a notification that was read while it was awaited. So such news is laid
over a list, and a speed that news has overtaken is asked for again.
"""

from functools import partial

from ledd import log
from ledd.linux import netlink
from ledd.linux.loop import Callback, Loop, RetryTimer, now
from ledd.linux.netlink import Changes, LinkNews, NetworkDevice
from ledd.linux.threads import Worker
from ledd.policy.light import NetworkLink


class _Entry:
    def __init__(self, device: NetworkDevice) -> None:
        self.device = device
        self.speed_and_duplex: tuple[str, str] | None = None
        self.is_speed_stale = True
        self.is_asking = False
        self.counters: dict[str, int] = {}


class Network:
    def __init__(self, loop: Loop, on_news: Callback) -> None:
        self._loop = loop
        self._worker = Worker(loop, "ledd-network")
        self._announce = loop.timer(on_news)  # by a timer, as an answer can come within `link`
        # A listing usually fails because a device came or went meanwhile.
        self._retry = RetryTimer(loop, self._list, first_gap_ms=100)
        self._news: LinkNews | None = None
        self._entries: dict[int, _Entry] = {}
        self._glanced: dict[int, str] = {}  # the names of those looked at before the list came
        self._is_wanted = False  # it has been consulted since `forget`
        self._has_list = False
        self._is_listing = False
        self._is_held_up = False  # one wait was in vain, so the next would be too
        # None if the list that is on its way is of no use, as news has been missed meanwhile.
        self._news_since_asking: Changes | None = None

    def link(self, name: str, index: int, patience_ms: int) -> NetworkLink:
        """The device of this name or, if there is none, of this number.

        The number and the carrier come at once. It waits that long for the rest.
        """
        end = self._await_list(patience_ms)
        if not self._has_list:
            return self._glance(name, index)

        named = [number for number, entry in self._entries.items() if name in entry.device.names]
        number = named[0] if named else index
        entry = self._entries.get(number)
        if entry is None:
            return NetworkLink()
        if not entry.device.has_carrier:
            return NetworkLink(number=number)

        is_first_look = index == 0  # the caller has no number for the device yet
        if (entry.is_speed_stale or is_first_look) and not entry.is_asking:
            self._ask_speed(entry)
        self._wait_until(end)
        if entry.speed_and_duplex is None:
            return NetworkLink(carrier=True, number=number, is_pending=True)
        speed, duplex = entry.speed_and_duplex
        return NetworkLink(carrier=True, duplex=duplex, number=number, speed=speed)

    def carriers(self, patience_ms: int) -> dict[int, tuple[str, ...]] | None:
        """By number, the names of each device with a carrier. None if the list is yet to come."""
        self._await_list(patience_ms)
        if not self._has_list:
            return None
        entries = self._entries.items()
        return {number: each.device.names for number, each in entries if each.device.has_carrier}

    def counters(self, index: int) -> dict[str, int]:
        entry = self._entries.get(index)
        if entry is None:
            name = self._glanced.get(index)
            return {} if name is None else netlink.counters(name)
        # Just after a rename we have the wrong name, which must not look like traffic.
        entry.counters = netlink.counters(entry.device.names[0]) or entry.counters
        return entry.counters

    def forget(self) -> None:
        """Stops listening, and empties the table."""
        if self._news:
            self._loop.unwatch(self._news.fd)
            self._news.close()
        self._news = None
        self._entries = {}
        self._glanced = {}
        self._is_wanted = False
        self._has_list = False
        self._news_since_asking = None
        self._retry.cancel()

    def _await_list(self, patience_ms: int) -> int:
        """Starts listening if need be, and waits for the list. Returns when patience runs out."""
        if not self._worker.is_busy:
            self._is_held_up = False
        if self._is_held_up:
            patience_ms = 0
        end = now() + patience_ms

        if not self._is_wanted:
            self._is_wanted = True
            self._list()
        if not self._has_list:
            self._wait_until(end)
        return end

    def _glance(self, name: str, index: int) -> NetworkLink:
        number, is_running = netlink.glance(name) or (index, False)
        self._glanced[number] = name
        return NetworkLink(carrier=is_running, number=number, is_pending=True)

    def _wait_until(self, end: int) -> None:
        if end > now():
            self._worker.wait(end - now())
            self._is_held_up = self._worker.is_busy

    def _list(self) -> None:
        """Asks for the list of devices. It listens for news first, so that none is missed."""
        if self._news is None:
            with log.contained("network"):
                news = LinkNews()
                self._loop.watch(news.fd, self._read)
                self._news = news
        if self._news is None:
            self._retry.schedule()
        elif not self._is_listing:
            self._is_listing = True
            self._news_since_asking = {}
            self._worker.submit(netlink.list_devices, self._listed)

    def _listed(self, devices: Changes | None) -> None:
        self._is_listing = False
        news = self._news_since_asking
        self._news_since_asking = None
        if not self._is_wanted:
            return
        if news is None:
            self._list()
        elif devices is None:
            self._retry.schedule()
        else:
            self._retry.cancel()
            self._has_list = True
            self._glanced = {}
            all_gone: Changes = dict.fromkeys(self._entries)
            self._apply(all_gone | devices | news)  # each overrides the one before

    def _read(self) -> None:
        changes = self._news.read() if self._news else {}
        if changes is None:  # news was lost
            self._news_since_asking = None
            self._list()
            return
        if self._news_since_asking is not None:
            self._news_since_asking.update(changes)
        self._apply(changes)

    def _apply(self, changes: Changes) -> None:
        for number, device in changes.items():
            if device is None:
                self._entries.pop(number, None)
                continue
            entry = self._entries.setdefault(number, _Entry(device))
            entry.device = device
            entry.is_speed_stale = True
            if not device.has_carrier:
                entry.speed_and_duplex = None
        self._announce.set(now())

    def _ask_speed(self, entry: _Entry) -> None:
        entry.is_speed_stale = False
        entry.is_asking = True
        question = partial(netlink.speed_and_duplex, entry.device.names[0])
        self._worker.submit(question, partial(self._heard_speed, entry))

    def _heard_speed(self, entry: _Entry, answer: tuple[str, str]) -> None:
        entry.is_asking = False
        if not entry.is_speed_stale:
            entry.speed_and_duplex = answer
        self._announce.set(now())
