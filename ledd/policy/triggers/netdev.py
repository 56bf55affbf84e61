"""Shows a network device's link, and flashes on its traffic.

Changes of the link come as news. Traffic has to be polled, so `deadline` is set only while
there is a carrier and a mode that shows traffic.

While the kernel is busy changing the network, it may not say at once which device has a name, or at
what speed. The link is then pending. A level that is written or restored meanwhile is shown, and
is judged against the link when the answer comes.
"""

from typing import ClassVar

from ledd.errors import Refused
from ledd.policy import values
from ledd.policy.effects import FLOOR_MS, Steady, Waveform, hold
from ledd.policy.led import Request
from ledd.policy.light import NetworkLink, TriggerLed
from ledd.policy.triggers import NETDEV_DUPLEXES, NETDEV_MODES, NETDEV_SPEEDS, NETDEV_TRAFFIC
from ledd.policy.triggers.base import Overridable


class Netdev(Overridable):
    defaults: ClassVar = {"device_name": "", "interval": 50, **dict.fromkeys(NETDEV_MODES, 0)}
    needs = "network"
    polls = True
    rests_by_itself = True

    def __init__(self, name: str, light: TriggerLed, now: int) -> None:
        super().__init__(name, light, now)
        self._link = NetworkLink()
        self._count = 0
        self._level_meanwhile: int | None = None  # shown until a pending link is known

    def write(self, name: str, data: bytes, now: int) -> None:
        if name == "device_name":
            self.settings[name] = _device_name(data)
            self._link = NetworkLink()
        elif name == "interval":
            self.settings[name] = values.prefixed(data, 5, 10000)  # as in the kernel
        else:
            modes = {**self.settings, name: int(values.flag(data))}
            if modes["link"] and any(modes[speed] for speed in NETDEV_SPEEDS):
                raise Refused("link and a speed cannot be set together: write 0 to the other")
            self.settings = modes
        self._link = self._ask_for_link(wants_speed=self._shows_speed())
        self._settle(now)

    def set_level(self, level: int, now: int) -> None:
        flash = self.light.effect
        if isinstance(flash, Waveform) and not flash.is_over(now):
            self.light.blink_level = level
            self._flash(flash.start)
        else:
            super().set_level(level, now)
            if self._is_in_doubt():
                self._level_meanwhile = level

    def move_level(self, level: int, now: int) -> None:
        super().move_level(level, now)
        if self._level_meanwhile:
            self._level_meanwhile = level

    def restore(self, request: Request, now: int) -> None:
        if request.rests_at is not None:
            self._rest_at(request.rests_at)

    def update(self, now: int) -> None:
        if self.is_due(now):
            self._poll_traffic(now)
        else:
            self._follow_link(now)

    def _rest_at(self, level: int) -> None:
        # A saved level is out of date if the link has come or gone since.
        has_no_mode = not any(self.settings[mode] for mode in NETDEV_MODES)
        still_fits = has_no_mode or self._is_lit() == bool(level)
        if self._is_in_doubt():
            self._level_meanwhile = level
        if still_fits or self._is_in_doubt():
            self.light.effect = Steady(level)

    def _follow_link(self, now: int) -> None:
        link = self._ask_for_link(wants_speed=False)
        if link == self._link:
            return
        is_as_thought = (link.number, link.carrier) == (self._link.number, self._link.carrier)
        only_confirms = self._link.is_pending and is_as_thought and not self._is_in_doubt()
        self._link = link
        if only_confirms:
            return
        level = self._level_meanwhile
        self._settle(now)
        if level is not None:
            self._rest_at(level)

    def _poll_traffic(self, now: int) -> None:
        period = self._period()
        late_ms = (now - (self.deadline or now)) % period
        due = now - late_ms
        self.deadline = due + period

        before = self._count
        self._count = self._traffic()
        if self._count != before:
            self.light.adopt_level(due)
            self._flash(due)

    def _ask_for_link(self, wants_speed: bool) -> NetworkLink:
        device = str(self.settings["device_name"])
        if not device:
            return NetworkLink()
        return self.light.surroundings.link(device, self._link.number, wants_speed)

    def _shows_speed(self) -> bool:
        return any(self.settings[mode] for mode in (*NETDEV_SPEEDS, *NETDEV_DUPLEXES))

    def _is_in_doubt(self) -> bool:
        """Whether the kernel has yet to say something that the LED depends on."""
        return self._link.is_pending and (self._shows_speed() or not self._link.number)

    def _settle(self, now: int) -> None:
        """Show the link as it is, and start or stop polling for traffic."""
        self._level_meanwhile = None
        self.light.adopt_level(now)
        self.light.effect = Steady(self.light.blink_level if self._is_lit() else 0)
        self.deadline = None
        if self._link.carrier and any(self.settings[mode] for mode in NETDEV_TRAFFIC):
            self._count = self._traffic()
            self.deadline = now + self._period()

    def _is_lit(self) -> bool:
        """Whether it is lit between flashes."""
        matching_modes = ("link", f"link_{self._link.speed}", f"{self._link.duplex}_duplex")
        return self._link.carrier and any(map(self.settings.get, matching_modes))

    def _period(self) -> int:
        return 2 * max(self.number("interval"), FLOOR_MS)

    def _traffic(self) -> int:
        counters = self.light.surroundings.counters(self._link.number)
        return sum(counters.get(mode, 0) for mode in NETDEV_TRAFFIC if self.settings[mode])

    def _flash(self, start: int) -> None:
        lit = hold(self.light.blink_level, self.number("interval"))
        dark = hold(0, self.number("interval"))
        phases = [dark, lit] if self._is_lit() else [lit, dark]
        self.light.effect = Waveform(phases, start, repeat=1, final=phases[-1].level)


def _device_name(data: bytes) -> str:
    data = data.removeprefix(values.BOM).replace(b"\r\n", b"\n")
    longest = values.LONGEST_DEVICE_NAME
    if len(data) > longest:
        raise Refused(f"a device name takes {longest} bytes at most, counting the newline")
    return values.raw_text(data).removesuffix("\n")
