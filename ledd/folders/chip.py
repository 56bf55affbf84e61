"""A chip's folder."""

from ledd.board.led import RUNNING
from ledd.chips.supervisor import Chip
from ledd.folders.base import BaseFolder, Context, Reach
from ledd.policy import values
from ledd.text import printable


class ChipFolder(BaseFolder):
    def __init__(self, context: Context, chip: Chip) -> None:
        self._chip = chip
        self._type = context.board.chip_configs[chip.name].type
        self._simulator = context.board.simulators.get(chip.name)
        self._simulator_text = ""
        writable = ["fault", *chip.driver.controls]
        if self._simulator:
            writable.append("simulator")
        super().__init__(context, f"chips/{chip.name}", writable, ("status", "type"))

    def texts(self) -> dict[str, str]:
        chip = self._chip
        texts = {
            **chip.driver.read_controls(),
            "type": self._type,
            "status": self._status(),
            "fault": printable(chip.problem or "; ".join(map(str, chip.faults)) or "none"),
            "simulator": self._simulator_text or "write show here, then read the chip's state",
        }
        return {name: f"{text}\n" for name, text in texts.items()}

    def _status(self) -> str:
        mode = self.context.board.mode
        # A chip is not called suspended or stopped while ledd is still trying to make it so.
        if mode != RUNNING and not self._chip.is_retrying:
            return mode
        return "offline" if self._chip.is_offline else "online"

    def accept(self, name: str, data: bytes, now: int) -> None:
        if name == "fault":
            self._rearm(self._chip, self._chip.wanted, data, now)
        elif name == "simulator" and self._simulator:
            self._simulator.command(values.text(data))
            self._simulator_text = self._simulator.describe()
        else:
            self._chip.driver.write_control(name, data)
            self.context.board.touch_chip(self._chip)

    def reach(self, name: str) -> Reach:
        files = list(super().reach(name))
        if name == "fault":
            files += self._fault_files(self._chip)
        return files
