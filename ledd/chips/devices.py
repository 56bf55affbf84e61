"""Supervises a chip whose channels are separate devices, which come, go and fail one by one.

1. Each device has a `Link` of its own, so one that is missing never holds up the others.
2. A device describes itself whenever it is opened. If the config was checked against something
   else, it is left alone and listed in `news`, until the board makes a new chip that fits it.
3. A missing device is not polled for if udev will announce it.
4. A channel that is not in `wanted` is not ours, and its device is put back as it was found.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from ledd import log
from ledd.chips.clock import Clock
from ledd.chips.contract import Channel, ChannelId, DeviceDriver, Output
from ledd.chips.link import Link, LinkState
from ledd.chips.supervisor import Chip
from ledd.errors import Absent, ChipError


class DeviceChip(Chip):
    """`expected` describes each device as it was when the config was checked."""

    driver: DeviceDriver

    def __init__(
        self,
        name: str,
        driver: DeviceDriver,
        used: Mapping[ChannelId, Channel],
        expected: Mapping[ChannelId, Channel],
        clock: Clock,
    ) -> None:
        super().__init__(name, driver, used, checked={}, clock=clock)
        self.news: dict[ChannelId, Channel] = {}
        self.is_announced: Callable[[], bool] = lambda: False  # udev tells us of new devices
        self.links = {
            channel: Link(driver, partial(self._report, channel, log.Limited())) for channel in used
        }
        self.kept_at_stop: set[ChannelId] = set()  # a later stop gives these back
        self._expected = expected
        self._put_back_at: int | None = None  # the next try
        self._last_called: Callable[[int], None] | None = None  # as `before_showing`
        self._absent: set[ChannelId] = set()

    def carry_on_from(self, earlier: "DeviceChip", now: int) -> None:
        """A device that is still failing is not reported again, and its fault does not flicker."""
        for channel in self.links.keys() & earlier.links.keys():
            self.links[channel] = earlier.links[channel]
            self.links[channel].is_open = False
        self.retry_soon(now)

    @property
    def condition(self) -> object:
        return [(link.state, link.problem) for link in self.links.values()]

    def fault_of(self, channels: Iterable[ChannelId]) -> str:
        return next(filter(None, self._problems(channels)), "")

    def has_cut_off(self, channels: Iterable[ChannelId]) -> bool:
        return all(self._problems(channels))

    def has_reached(self, channel: ChannelId) -> bool:
        return self._is_usable(channel)

    def reconnect(self) -> None:
        self.look_again()
        self.driver.forget()
        self.ramps.lose(self.wanted)

    def look_again(self, replaced: str = "") -> None:
        """The device of this name has come or gone, which can change what a wildcard matches."""
        for link in self.links.values():
            link.is_open = False
        self.driver.forget_device(replaced)

    def take_over(self, channels: Sequence[ChannelId], now: int) -> list[int | None] | None:
        found: dict[ChannelId, int | None] = {}

        def read(channel: ChannelId) -> None:
            found[channel] = self.driver.take_over([channel])[0]

        for channel in filter(self._is_usable, channels):
            self._attempt(channel, read, now)
        return [found.get(channel) for channel in channels] if found else None

    def update(self, now: int) -> None:
        """Open what may be opened and show what is wanted, again while a retry is due at once."""
        while True:
            closed = [channel for channel in self.links if self._is_to_open(channel, now)]
            for channel in closed:
                self._attempt(channel, self._open, now)
            # A display is taken over when its device opens, which may be long after the start.
            is_new_config = self.before_showing is not self._last_called
            if self.before_showing and (is_new_config or any(map(self._is_usable, closed))):
                self._last_called = self.before_showing
                self.before_showing(now)
            self._show(self._cap(self.wanted, now), now)
            if not any(self._is_to_open(channel, now) for channel in self.links):
                break
        self.deadline = min(self._retry_times(), default=None)

    def _hand_back(self, now: int) -> None:
        self.clock.persist(partial(self.driver.keep_only, self.kept_at_stop), now)

    def _problems(self, channels: Iterable[ChannelId]) -> list[str]:
        return [self.links[channel].problem for channel in channels]

    def _retry_times(self) -> Iterable[int]:
        if self._put_back_at is not None:
            yield self._put_back_at
        for channel, link in self.links.items():
            is_missing = link.state is LinkState.OFFLINE and channel in self._absent
            will_be_announced = is_missing and self.is_announced()
            if link.retry_at is not None and not will_be_announced:
                yield link.retry_at

    def _is_to_open(self, channel: ChannelId, now: int) -> bool:
        link = self.links[channel]
        return not link.is_open and (link.retry_at is None or link.retry_at <= now)

    def _is_usable(self, channel: ChannelId) -> bool:
        return self.links[channel].is_open and channel not in self.news

    def _open(self, channel: ChannelId) -> None:
        description = self.driver.open_device(channel)
        link = self.links[channel]
        link.note_open()
        link.retry_at = None
        expected = self._expected[channel]
        is_same = (description.levels, description.colors) == (expected.levels, expected.colors)
        if expected.is_known and is_same:
            self.news.pop(channel, None)
        else:
            self.news[channel] = description

    def _apply(self, outputs: Mapping[ChannelId, Output], now: int) -> None:
        def show(channel: ChannelId) -> None:
            if channel in outputs:
                self.driver.show(channel, outputs[channel])
            self.links[channel].succeeded(is_proof=True)

        self._put_back_at = self.driver.keep_only(outputs, now)
        for channel in filter(self._is_usable, {**outputs, **self.links}):
            self._attempt(channel, show, now)

    def _attempt(self, channel: ChannelId, job: Callable[[ChannelId], None], now: int) -> None:
        """Do a job on one device. If it fails, only that device is given up until its retry."""
        link = self.links[channel]
        began_s = self.clock.read_s()
        self._absent.discard(channel)
        try:
            job(channel)
        except (OSError, ChipError) as error:
            link.failed(error, now, self.clock.ms_since(began_s))
            link.is_open = False
            self.driver.forget_device(channel)
            self.ramps.lose([channel])
            if isinstance(error, Absent):
                self._absent.add(channel)

    def _report(self, channel: ChannelId, warn: Callable[[str], None], news: str) -> None:
        warn(f"chip {self.name}: {channel} {news}")
