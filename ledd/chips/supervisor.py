"""Keeps one chip showing what is wanted, through bus errors, resets and faults.

What is wanted is always accepted, and written when the `Link` allows. `Checks` says when to read
the status, and `Recovery` what may be lit after a fault. At rest, which is in suspend and at a
stop, nothing is checked and no faulty channel is tried.

A channel's ceiling is the most that its effect asks for. No channel is taken above both its ceiling
and where it is. A fade is above its ceiling on its way down, and must not relight a channel that a
fault has darkened meanwhile. Nor may a faulty one be tried at a level that is no longer asked for.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress

from ledd import log
from ledd.chips.checks import Checks
from ledd.chips.clock import Clock
from ledd.chips.contract import Channel, ChannelId, Driver, Output, Report
from ledd.chips.link import QUICK_RETRIES_MS, Link, LinkState
from ledd.chips.ramps import Ramps
from ledd.chips.recovery import Fault, Recovery
from ledd.errors import ChipError


class Chip(ABC):
    """What the board asks of any chip. `BusChip` and `DeviceChip` are the two kinds.

    `used` are the channels in the config, and `checked` those whose faults a check can find.
    """

    def __init__(
        self,
        name: str,
        driver: Driver,
        used: Mapping[ChannelId, Channel],
        checked: Mapping[ChannelId, Channel],
        clock: Clock,
    ) -> None:
        self.name = name
        self.driver = driver
        self.clock = clock
        self.wanted: dict[ChannelId, Output] = {}
        self.ceilings: dict[ChannelId, int] = {}  # the most that each one's effect asks for
        self.ramps = Ramps(used)
        self.groups: list[tuple[ChannelId, ...]] = []  # channels that have to blink in phase
        self.is_at_rest = False
        # Called with the time once the chip answers, and again only if that call fails.
        self.before_showing: Callable[[int], None] | None = None
        self.faults: list[Fault] = []
        self.deadline: int | None = None
        self.recovery = Recovery(checked)
        self.links: dict[ChannelId, Link] = {}  # one for each part that can fail by itself
        self.is_asked = False  # someone wants a change: if that turns a channel on, check it
        self._shown: Mapping[ChannelId, Output] = {}
        self._groups_shown: list[tuple[ChannelId, ...]] = []

    @property
    @abstractmethod
    def condition(self) -> object:
        """Differs from an earlier one if there is news for its files or for fault rules."""

    @abstractmethod
    def fault_of(self, channels: Iterable[ChannelId]) -> str:
        """What the `fault` file of an LED with these channels says, or nothing."""

    @abstractmethod
    def has_cut_off(self, channels: Iterable[ChannelId]) -> bool:
        """Whether nothing that is wanted of these can show until the chip has news."""

    @abstractmethod
    def has_reached(self, channel: ChannelId) -> bool:
        """Whether the last update got this channel's output to the chip."""

    @abstractmethod
    def take_over(self, channels: Sequence[ChannelId], now: int) -> list[int | None] | None:
        """What a display shows, or None if it cannot be reached yet. Raises as its driver does."""

    @abstractmethod
    def reconnect(self) -> None:
        """The chip may have lost power, or its bus may have gone."""

    @abstractmethod
    def update(self, now: int) -> None:
        """Show what is wanted, make any check that is due, and set `deadline`."""

    @abstractmethod
    def _apply(self, outputs: Mapping[ChannelId, Output], now: int) -> None:
        """Give the driver these outputs."""

    @property
    def problem(self) -> str:
        """Why it is offline, or any part of it."""
        distinct = dict.fromkeys(link.problem for link in self.links.values() if link.problem)
        return "; ".join(distinct)

    @property
    def is_offline(self) -> bool:
        return bool(self.links) and all(link.problem for link in self.links.values())

    @property
    def is_failing(self) -> bool:
        """Whether the last try to reach it failed."""
        for link in self.links.values():
            if link.retry_at is not None:
                return True
        return False

    @property
    def is_faulty(self) -> bool:
        """Whether something is wrong that the user has been told of."""
        return bool(self.faults) or any(
            link.state is LinkState.OFFLINE for link in self.links.values()
        )

    @property
    def is_retrying(self) -> bool:
        """Whether it is failing, and still has quick retries left."""
        failing = [link for link in self.links.values() if link.retry_at is not None]
        return any(link.state is LinkState.RETRYING for link in failing)

    def retry_soon(self, now: int) -> None:
        for link in self.links.values():
            link.retry_soon(now)

    def rearm(self, channels: Iterable[ChannelId], now: int) -> None:
        self.recovery.rearm(channels, now)
        self.faults = self.recovery.faults()
        self.retry_soon(now)

    def recall_faults(self, memory: Mapping[str, str]) -> None:
        self.recovery.recall(memory)
        self.faults = self.recovery.faults()

    def stop(self, now: int, hand_back: bool) -> None:
        """Show what is wanted for the last time, and let go of the chip.

        `hand_back` says that no other supervisor follows, so the driver undoes its own changes.
        """
        self.is_at_rest = True
        self.retry_soon(now)
        self.update(now)
        while hand_back and self.is_retrying and self.deadline is not None:
            # There is no later chance, so the quick retries are waited for here.
            self.clock.sleep_s(min(self.deadline - now, QUICK_RETRIES_MS[-1]) / 1000)
            now = self.deadline
            self.update(now)
        if hand_back:
            self._hand_back(now)
        self.driver.disconnect()

    @abstractmethod
    def _hand_back(self, now: int) -> None: ...

    def _show(self, outputs: Mapping[ChannelId, Output], now: int) -> None:
        if self.groups:
            self._keep_in_phase(outputs, now)
        self._shown = dict(outputs)
        self._groups_shown = self.groups
        self._apply(outputs, now)
        self.ramps.follow(outputs, now)

    def _cap(self, outputs: Mapping[ChannelId, Output], now: int) -> Mapping[ChannelId, Output]:
        capped = dict(outputs)
        for channel, output in outputs.items():
            ceiling = self.ceilings.get(channel, output.level)
            if output.level > ceiling:
                highest = max(ceiling, self.ramps[channel].least(now))
                capped[channel] = output._replace(level=min(output.level, highest))
        return capped

    def _keep_in_phase(self, allowed: Mapping[ChannelId, Output], now: int) -> None:
        """A blink timer starts with its channel, so a group's channels have to start together."""
        dark = {}
        for group in self.groups:
            # A borrowed LED at rest has no output.
            blinking = [c for c in group if c in allowed and allowed[c].blink]
            before = {c: self._shown[c] for c in blinking if c in self._shown}
            starts = any(allowed[c].blink != was.blink for c, was in before.items())
            is_new_group = group not in self._groups_shown
            was_lit = any(was.level for was in before.values())
            if was_lit and (starts or is_new_group):
                dark.update({channel: was.dark() for channel, was in before.items()})
        if dark:
            self._apply({**allowed, **dark}, now)


class BusChip(Chip):
    """A chip whose channels all answer, or fail to, together."""

    def __init__(
        self,
        name: str,
        driver: Driver,
        used: Mapping[ChannelId, Channel],
        checked: Mapping[ChannelId, Channel],
        poll_ms: int,
        clock: Clock,
    ) -> None:
        super().__init__(name, driver, used, checked, clock)
        self._warn = log.Limited()
        self._link = Link(driver, lambda news: self._warn(f"chip {name} {news}"))
        self.links[name] = self._link
        self._checks = Checks(checked, poll_ms)
        self._check_failed = False
        self._has_applied = False  # in the last update
        self._capped: Mapping[ChannelId, Output] = {}  # `wanted`, held to the ceilings

    @property
    def condition(self) -> object:
        return self._link.problem, self.faults, self._link.retry_at is None

    def fault_of(self, channels: Iterable[ChannelId]) -> str:
        if self._link.problem:
            return "chip offline"
        if not self.faults:
            return ""
        return next(filter(None, map(self.recovery.channel_fault, channels)), "")

    def has_cut_off(self, channels: Iterable[ChannelId]) -> bool:
        if self._link.problem:
            return True
        if not self.faults:
            return False
        left_off = {fault.channel for fault in self.faults if fault.is_final}
        return left_off.issuperset(channels)

    def has_reached(self, channel: ChannelId) -> bool:
        return self._has_applied

    def take_over(self, channels: Sequence[ChannelId], now: int) -> list[int | None] | None:
        return self.driver.take_over(channels)

    def reconnect(self) -> None:
        self._link.distrust()
        self.ramps.lose(self.wanted)
        self._checks.start_over()
        self.recovery.cancel_trial()

    def update(self, now: int) -> None:
        link = self._link
        self._has_applied = False
        if self.is_asked:
            self.is_asked = False
            self._checks.is_asked = True
        while link.retry_at is None or link.retry_at <= now:
            began_s = self.clock.read_s()
            try:
                self._work(now)
            except (OSError, ChipError) as error:
                link.failed(error, now, self.clock.ms_since(began_s))
                self.reconnect()
                self._checks.cancel()
            else:
                awaits_good_check = self._check_failed and self._checks.due is not None
                link.succeeded(is_proof=not awaits_good_check)
                self.deadline = self._next_deadline()
                return
        self.deadline = link.retry_at

    def _apply(self, outputs: Mapping[ChannelId, Output], now: int) -> None:
        self.driver.apply(outputs)

    def _hand_back(self, now: int) -> None:
        if self._link.is_open:
            with suppress(OSError, ChipError):
                self.driver.hand_back()

    def _next_deadline(self) -> int | None:
        check_at = self._checks.due
        retry_at = None if self.is_at_rest else self.recovery.deadline(self._capped)
        if retry_at is None:
            return check_at
        if check_at is None:
            return retry_at
        return min(check_at, retry_at)

    def _work(self, now: int) -> None:
        if not self._link.is_open:
            self._link.open()
        if self.before_showing:
            self.before_showing(now)
            self.before_showing = None
        self._show_what_is_allowed(now)
        if self._checks.due is not None and self._checks.due <= now:
            self._check(now)
            self._show_what_is_allowed(now)

    def _show_what_is_allowed(self, now: int) -> None:
        self._capped = self._cap(self.wanted, now)
        allowed, is_retry = self.recovery.allow(
            self._capped, self.ceilings, now, may_retry=not self.is_at_rest
        )
        self._show(allowed, now)
        self._has_applied = True
        if self.is_at_rest:
            self._checks.cancel()
        else:
            self._checks.shown(allowed, is_retry, self.recovery.trial, now)

    def _check(self, now: int) -> None:
        self._check_failed = True  # then only a check that works shows that the chip is back
        report = self.driver.check()
        self._check_failed = False
        self.ramps.lose(report.broken)
        if report.reset:
            self.ramps.lose(self.wanted)
        elif report.halted or report.overvoltage:
            self.ramps.lose(self.wanted.keys() - report.spared)
        self.recovery.learn(report, self._checks.peaks, self._capped, now)
        self._checks.done(is_clean=report == Report(), now=now)
        if report.reset:
            self._warn(f"chip {self.name} had lost its settings: they are written again")
            self.driver.forget()
        self._announce_faults()

    def _announce_faults(self) -> None:
        before = self.faults
        self.faults = self.recovery.faults()
        for fault in self.faults:
            if fault not in before:
                rearm = ": write none to its fault file to try again" if fault.is_final else ""
                self._warn(f"chip {self.name}: {fault}{rearm}")
        if before and not self.faults:
            self._warn(f"chip {self.name}: the fault has cleared")
