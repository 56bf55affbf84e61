import errno
import os

import pytest
import smbus2

from ledd.cli import main
from ledd.errors import ChipError
from ledd.ports.i2c import SmbusPort, find_bus
from support import CHIP, led, ledd


@pytest.fixture
def adapters(fs):
    for number, (parent, name) in enumerate(
        [("a000", "SoC"), ("b000", "SoC"), ("usb", "CP2112 on 3")]
    ):
        path = f"/sys/devices/{parent}/i2c-{number}/i2c-dev/i2c-{number}"
        fs.create_file(f"{path}/name", contents=f"{name}\n")
        fs.create_symlink(f"/sys/class/i2c-dev/i2c-{number}", path)


@pytest.mark.parametrize(
    ("bus", "node"),
    [("CP2112 on 3", 2), ("CP2112*", 2), ("/sys/devices/b000", 1), ("/dev/i2c-7", 7)],
)
def test_a_bus_by_name_or_path(adapters, bus, node):
    assert find_bus(bus) == f"/dev/i2c-{node}"


def test_an_ambiguous_or_unknown_adapter_is_refused(adapters):
    with pytest.raises(ChipError, match=r"more than one.*i2c-0.*i2c-1"):
        find_bus("SoC")
    with pytest.raises(ChipError, match=r"no I2C adapter.*CP2112"):
        find_bus("FT260")


def fail_with(number):
    def fail(*arguments):
        raise OSError(number, os.strerror(number))

    return fail


def test_each_cause_has_its_own_message(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    with pytest.raises(ChipError, match="does not exist: load i2c-dev"):
        SmbusPort(f"{tmp_path}/absent", 0x4D).open()
    with pytest.raises(ChipError, match="not an I2C bus"):
        SmbusPort(f"{tmp_path}/file", 0x4D).open()
    port = SmbusPort(f"{tmp_path}/file", 0x4D)
    monkeypatch.setattr(smbus2.SMBus, "_get_funcs", lambda self: 0)
    monkeypatch.setattr(smbus2.SMBus, "_set_address", lambda *_, **__: fail_with(errno.EBUSY)())
    port.open()
    with pytest.raises(ChipError, match="a kernel driver owns address 0x4d"):
        port.read(0x39, 2)
    monkeypatch.setattr(smbus2.SMBus, "open", fail_with(errno.EACCES))
    with pytest.raises(ChipError, match="no permission"):
        port.open()


def test_an_adapter_without_block_transfers_gets_single_bytes(monkeypatch):
    written = []
    monkeypatch.setattr(smbus2.SMBus, "open", lambda self, path: None)
    monkeypatch.setattr(smbus2.SMBus, "write_byte_data", lambda self, *rest: written.append(rest))
    port = SmbusPort("/dev/i2c-1", 0x4D)
    port.open()
    port.write(0x0B, [1, 2])
    assert written == [(0x4D, 0x0B, 1), (0x4D, 0x0C, 2)]


def test_a_missing_chip_is_never_simulated(start, folder):
    daemon = start(CHIP.replace("1\n", f'"{folder}/absent"\n') + led("status", 3), simulate=False)
    daemon.write("status/brightness", 5)
    assert (daemon.read("status/brightness"), daemon.read("chips/main/status")) == ("5", "offline")
    assert daemon.log.count("does not exist") == 1
    assert "chip main is offline" in daemon.cli("list").stdout
    probe = ledd("probe", "--config", daemon.config)
    assert probe.returncode == 1 and "does not exist" in probe.stdout


def test_an_adapter_is_found_beside_its_multiplexer_and_a_name_that_looks_like_a_pattern(
    adapters, fs
):
    for number, name in ((5, "i2c-1-mux (chan_id 0)"), (6, "bus [a]"), (7, "bus a")):
        path = f"/sys/devices/b000/i2c-1/i2c-{number}/i2c-dev/i2c-{number}"
        fs.create_file(f"{path}/name", contents=f"{name}\n")
        fs.create_symlink(f"/sys/class/i2c-dev/i2c-{number}", path)
    assert (find_bus("/sys/devices/b000"), find_bus("bus [a]")) == ("/dev/i2c-1", "/dev/i2c-6")


@pytest.mark.parametrize(
    ("number", "words"),
    [
        (errno.EBUSY, "bus stays busy"),
        (errno.ENXIO, "check the address"),
        (errno.EAGAIN, "another master"),
        (errno.ETIMEDOUT, "holds the clock"),
        (errno.EOPNOTSUPP, "cannot make this kind"),
        (errno.ESHUTDOWN, "suspended"),
    ],
)
def test_a_transfers_error_has_the_advice_for_a_transfer(
    number, words, monkeypatch, capsys, tmp_path
):
    def ioctl(fd, request, argument):
        if request == smbus2.smbus2.I2C_SMBUS:
            raise OSError(number, os.strerror(number))

    monkeypatch.setattr(smbus2.smbus2, "ioctl", ioctl)
    (tmp_path / "ledd.toml").write_text(CHIP.replace("= 1", '= "/dev/null"'))
    assert main(["probe", "--config", str(tmp_path / "ledd.toml")]) == 1
    said = capsys.readouterr().out
    assert words in said and "kernel driver" not in said
