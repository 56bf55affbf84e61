import subprocess

import pytest
from pyfakefs.helpers import set_uid

from in_process import ledd
from ledd.cli import main
from support import REPO


@pytest.fixture
def fs(fs):
    """A fake file system, in which we are root whoever runs the tests."""
    set_uid(0)
    fs.add_real_directory(REPO)
    return fs


def installed(top):
    return {str(path.relative_to(top)) for path in top.rglob("*") if path.is_file()}


def test_a_package_build(tmp_path):
    done = ledd("install", "--destdir", tmp_path, "--prefix", "/usr")
    assert done.returncode == 0 and all(line[:6] == "wrote " for line in done.stdout.splitlines())
    assert installed(tmp_path) >= {
        "etc/ledd/ledd.toml",
        "usr/lib/systemd/system/ledd.service",
        "usr/lib/systemd/system/ledd-sleep.service",
        "usr/lib/systemd/system/ledd-notify@.service",
        "usr/lib/systemd/system/ledd-hold@.service",
        "usr/lib/systemd/user/ledd-bridge.service",
        "usr/lib/sysusers.d/ledd.conf",
        "usr/lib/udev/rules.d/70-ledd.rules",
        "usr/share/bash-completion/completions/ledd",
        "usr/share/man/man1/ledd.1",
    }
    assert (
        "ExecStart=/usr/bin/ledd run"
        in (tmp_path / "usr/lib/systemd/system/ledd.service").read_text()
    )
    assert all(str(tmp_path) not in (tmp_path / name).read_text() for name in installed(tmp_path))
    assert ledd("check", "--config", tmp_path / "etc/ledd/ledd.toml").returncode == 0


def test_a_config_is_never_overwritten_and_units_get_the_path(tmp_path):
    ledd("install", "--destdir", tmp_path)
    (tmp_path / "etc/ledd/ledd.toml").write_text("# mine")
    ledd("install", "--destdir", tmp_path, "--executable", "/opt/ledd/bin/ledd")
    assert (tmp_path / "etc/ledd/ledd.toml").read_text() == "# mine"
    for unit in tmp_path.rglob("*.service"):
        assert "/opt/ledd/bin/ledd " in unit.read_text() and "/usr/bin/ledd" not in unit.read_text()
    assert ledd("install", "--destdir", tmp_path, "--executable", "/a b/ledd").returncode == 2


def test_the_early_drop_in_is_a_choice(tmp_path):
    drop_in = tmp_path / "usr/local/lib/systemd/system/ledd.service.d/early.conf"
    ledd("install", "--destdir", tmp_path)
    assert not drop_in.exists()
    ledd("install", "--destdir", tmp_path, "--early", "--executable", "/opt/ledd/bin/ledd")
    assert "DefaultDependencies=no" in drop_in.read_text()
    assert "+/opt/ledd/bin/ledd grant" in drop_in.read_text()


@pytest.mark.parametrize("has_systemd", [True, False])
def test_systemctl_is_advised_only_with_systemd(has_systemd, fs, capsys):
    fs.create_dir("/run/systemd/system" if has_systemd else "/run/other")
    assert main(["install", "--executable", "/opt/ledd/bin/ledd"]) == 0
    assert main(["list"]) == 1
    assert ["systemctl" in text for text in capsys.readouterr()] == [has_systemd] * 2


@pytest.mark.parametrize(
    ("has_package", "arguments", "is_warned"),
    [
        (True, ["--executable", "/opt/ledd/bin/ledd"], True),
        (True, ["--executable", "/usr/bin/ledd"], True),
        (True, ["--executable", "/usr/bin/ledd", "--early"], False),
        (True, ["--executable", "/opt/ledd/bin/ledd", "--destdir", "/stage"], False),
        (False, ["--executable", "/opt/ledd/bin/ledd"], False),
    ],
)
def test_overriding_a_package_is_not_silent(has_package, arguments, is_warned, fs, capsys):
    if has_package:
        fs.create_file("/lib/systemd/system/ledd.service")
    assert main(["install", *arguments]) == 0
    assert ("now override" in capsys.readouterr().out) == is_warned


def test_completion(tmp_path, daemon):
    ledd("install", "--destdir", tmp_path, "--prefix", "/usr")

    def complete(line):
        script = (
            '. "$1"; COMP_LINE=$2; COMP_POINT=${#2}; LEDD_ROOT=$3; _ledd; echo "${COMPREPLY[@]}"'
        )
        arguments = [tmp_path / "usr/share/bash-completion/completions/ledd", line, daemon.root]
        return subprocess.check_output(["bash", "-c", script, "-", *arguments], text=True).split()

    assert complete("ledd pr") == ["probe", "preview"]
    assert complete("ledd set ") == ["backlight", "status"]
    assert complete("ledd get status delay") == ["delay_off", "delay_on"]
    assert complete("ledd run --si") == ["--simulate"]
