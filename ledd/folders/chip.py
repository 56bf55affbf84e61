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
        writable = ["fault", *chip.driver.controls, *(["simulator"] if self._simulator else [])]
        super().__init__(context, f"chips/{chip.name}", writable, ("status", "type"))

    def texts(self) -> dict[str, str]:
        chip, mode = self._chip, self.context.board.mode
        status = "offline" if chip.is_offline else "online"
        texts = {
            **chip.driver.read_controls(),
            "type": self._type,
            "status": status if mode == RUNNING or chip.is_retrying else mode,
            "fault": printable(chip.problem or "; ".join(map(str, chip.faults)) or "none"),
            "simulator": self._simulator_text or "write show here, then read the chip's state",
        }
        return {name: f"{text}\n" for name, text in texts.items()}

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
        return [*super().reach(name), *(self._fault_files(self._chip) if name == "fault" else ())]
