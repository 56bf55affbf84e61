"""Brings a board's chips and events into line with a config, at a start or a reload.

What the config leaves unchanged is not disturbed. A chip whose settings have changed gets a new
driver, and what else happens depends on whether it is still the same hardware:

- One that stays has the same type and place. Only the channels that it loses go dark, and its new
  driver reads what is there, so nothing flickers. It keeps its driver's memory and its faults.
- Any other goes dark and is handed back.

A kernel device does not go dark. The board has it left as a stop would leave it.

`restore.py` does the same for the LEDs.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING

from ledd.board.saved import Saved
from ledd.chips.clock import REAL, STILL
from ledd.chips.contract import DeviceDriver, FlashDriver, Trace
from ledd.chips.devices import DeviceChip
from ledd.chips.supervisor import BusChip, Chip
from ledd.config.model import ChipConfig, Config
from ledd.policy.events import Event

if TYPE_CHECKING:
    from ledd.sim.base import Simulator


class ChipLoader:
    """Makes a board's chips, and replaces those that a new config changes."""

    def __init__(
        self,
        simulator_clock: Callable[[], float] | None,
        trace: Trace | None,
        is_real_time: bool,
        announced: set[str],
    ) -> None:
        """With a `simulator_clock`, every chip is simulated. `announced` is the board's own set."""
        self.configs: dict[str, ChipConfig] = {}  # what the present chips were made from
        self._simulator_clock = simulator_clock
        self._trace = trace
        self._is_real_time = is_real_time
        self._announced = announced

    def load(
        self,
        config: Config,
        chips: dict[str, Chip],
        simulators: "dict[str, Simulator]",
        saved: Saved,
        now: int,
    ) -> None:
        """Change `chips` and `simulators`, in place, to those of this config."""
        # The old drivers all let go first, since a new one may want the same bus or lines.
        staying: dict[str, Chip] = {}
        for name, old in self.configs.items():
            new = config.chips.get(name)
            if new and new.is_like(old):
                continue
            chip = chips.pop(name)
            if new and (new.type, new.setup.place) == (old.type, old.setup.place):
                _retire(chip, now, successor=new)
                staying[name] = chip
            else:
                _retire(chip, now, successor=None)
                simulators.pop(name, None)

        if self._simulator_clock is None:
            self._put_back_strays(config, saved, now)
        for name, chip_config in config.chips.items():
            if name not in chips:
                chips[name] = self._make(chip_config, simulators)
                _carry_on(chips[name], staying.get(name), saved, now)
        self.configs = config.chips

    def _put_back_strays(self, config: Config, saved: Saved, now: int) -> None:
        """See to the kernel devices of a chip that has left the config since a crash."""
        for name, memory in saved.chips.items():
            chip = config.chips.get(name)
            if chip is None or chip.type == "sysfs":
                from ledd.chips.sysfs_found import put_back_strays  # drivers load on demand

                own_path = getattr(chip.setup, "path", "") if chip else ""
                put_back_strays(memory, own_path, now, REAL if self._is_real_time else STILL)

    def _make(self, config: ChipConfig, simulators: "dict[str, Simulator]") -> Chip:
        name = config.name
        setup = config.setup
        if self._simulator_clock is None:
            port = setup.port()
        elif name in simulators:
            port = simulators[name]
            port.rewire(setup)
        else:
            from ledd.sim import simulator

            port = simulator(config.type, setup, self._simulator_clock)
            simulators[name] = port

        driver = setup.driver(port, self._trace_for(name))
        if self._is_real_time and isinstance(driver, FlashDriver):
            driver.use_real_time()

        clock = REAL if self._is_real_time else STILL
        if isinstance(driver, DeviceDriver):
            chip = DeviceChip(name, driver, config.used, config.found, clock)
            if setup.is_udevs and self._simulator_clock is None:
                chip.is_announced = partial(self._announced.issuperset, setup.subsystems())
            return chip
        checked = {key: each for key, each in config.used.items() if key in setup.checked}
        return BusChip(name, driver, config.used, checked, config.poll_ms, clock)

    def _trace_for(self, name: str) -> Trace | None:
        trace = self._trace
        if trace is None:
            return None
        return lambda line: trace(f"{name} {line}")


def _retire(chip: Chip, now: int, successor: ChipConfig | None) -> None:
    """Stop a chip's driver, and darken what no successor will drive."""
    if isinstance(chip, DeviceChip):
        chip.driver.save_memory = lambda: None  # the board is between two configs
    else:
        for channel, output in chip.wanted.items():
            if successor is None or channel not in successor.used:
                chip.wanted[channel] = output.dark()
    chip.stop(now, hand_back=successor is None)


def _carry_on(chip: Chip, earlier: Chip | None, saved: Saved, now: int) -> None:
    """Tell a new chip what was known of its hardware before a reload, or else before a restart."""
    if earlier is None:
        chip.driver.recall(saved.chips.get(chip.name, {}))
        chip.recall_faults(saved.faults.get(chip.name, {}))
        return
    if isinstance(chip, DeviceChip) and isinstance(earlier, DeviceChip):
        chip.carry_on_from(earlier, now)
    chip.driver.recall(earlier.driver.memory())
    chip.recall_faults(earlier.recovery.memory())


def load_events(
    config: Config, old_events: Mapping[str, Event], saved: Saved, now: int
) -> dict[str, Event]:
    """The config's events. Each keeps the holders that it had, or that were saved for it."""
    events = {}
    for name, spec in config.events.items():
        events[name] = old_events.get(name) or Event(spec)
        events[name].spec = spec
    for name, holders in saved.holders.items():
        if name in events:
            events[name].take_up(holders, now)
    return events
