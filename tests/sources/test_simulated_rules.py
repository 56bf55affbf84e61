"""`daemon/rule`, which makes any rule true or false under --simulate."""

from support import BOARD, wait_for

SOURCES = {
    "charging": 'udev = "power_supply"\nproperties.NO_SUCH = 1\npoll_s = 0.05',
    "lid closed": 'switch = "SW_LID"\ndevice = "no such"',
    "wan": 'link = "no-such"',
    "broken": 'fault = "any"',
    "press": 'key = "KEY_A"\ndevice = "no such"',
    "stick": 'udev = "block"\naction = "add"\nproperties.NO_SUCH = 1',
}
EVENT = BOARD + '[event.e]\nled = "status"\n'


def rule(name, source):
    return f'[rule."{name}"]\n{source}\nraise = "e"\nset = {{ backlight = "+1" }}\n'


def test_a_condition_sets_once_and_a_moment_each_time(start):
    daemon = start(EVENT + "".join(rule(*each) for each in SOURCES.items()))
    for name in SOURCES:
        daemon.write("backlight/brightness", 0)
        for _ in range(2):
            daemon.write("daemon/rule", f"{name} 1")
            assert daemon.read("events/e/active") == "1"
        assert daemon.level(1) == (2 if name in ("press", "stick") else 1)
        daemon.write("daemon/rule", f"{name} 0")
        assert daemon.read("events/e/active") == "0"

    for value, cure in [("chargin 1", '"charging"'), ("wan", "1 or 0"), ("wan 2", "1 or 0")]:
        daemon.write("daemon/rule", value)
        assert cure in daemon.read("daemon/error")


def test_the_real_devices_count_again_only_after_a_restart(start):
    config = EVENT + rule("offline", 'link = "no-such"\nstate = false')
    daemon = start(config)
    daemon.write("daemon/rule", "offline 0")
    daemon.config.write_text(config + rule("wan", SOURCES["wan"]))
    daemon.write("daemon/reload", 1)
    assert (daemon.level(1), daemon.read("events/e/active")) == (1, "0")
    daemon.restart()
    assert wait_for(lambda: daemon.read("events/e/active") == "1")
