"""A write changes only the files that its folder named, so no read after it can be stale."""

from hypothesis import given
from hypothesis import strategies as st

from ledd.folders.base import READ_ONLY
from ledd.policy.triggers import TRIGGERS
from support import CHIP, Rig, led, load_text

CONFIG = load_text(
    CHIP
    + led("plain", 1, "default_brightness = 9\nbacklight = true\ntrigger_settings.ramp_up = 512")
    + led(
        "blinker",
        3,
        'backlight = true\nmaster = true\ndefault_trigger = "timer"\n'
        "trigger_settings.delay_off = 1000",
    )
    + led("rg", [4, 5], 'colors = ["red", "green"]')
    + '[chip.pump]\ntype = "max8631"\ngpiochip = 0\nenf = 3\nenldo = 4\nrsetf_ohms = 4140\n'
    + led("flash", "flash", chip="pump")
    + '[event.low]\nled = ["plain", "rg"]\nbrightness = 2\nfade_out_ms = 500\n'
    + '[event.high]\nled = ["plain", "blinker"]\nblink = [256, 1024]\npriority = 90\n'
)
WORDS = {
    "trigger": [*TRIGGERS, "default"],
    "multi_intensity": ["0 9", "32 32"],
    "simulator": ["show", "open 3", "thermal", "repair", "unplug", "plug", "error 5 9"],
    "step": ["toggle", "toggle", "+10%", "-3", "-100%", "50%", "cycle 0 25% 100%", "nonsense"],
    "fault": ["none"],
    "hold": ["name=a", "for=100"],
    "release": ["name=a"],
    **dict.fromkeys(["pattern", "hr_pattern", "hw_pattern"], ("0 1024 32 1024", "1 50 2 50")),
}
NUMBERS = ["0", "1", "20", "1024", "nonsense"]


def shown(folders):
    texts = {path: folder.read() for path, folder in folders.items()}
    return {(p, name): texts[p].get(name, "") for p in folders for name in folders[p].modes}


@given(st.data())
def test_any_write_changes_only_what_it_named(data):
    rig = Rig(CONFIG)
    folders = rig.folders()
    for _ in range(data.draw(st.integers(1, 30))):
        folder = folders[data.draw(st.sampled_from(sorted(folders)))]
        texts = folder.read()
        live = [n for n, mode in folder.modes.items() if mode != READ_ONLY and texts.get(n)]
        name = data.draw(st.sampled_from(live) | st.sampled_from(sorted(folder.modes)))
        named, before = {(folder.path, name), *folder.reach(name)}, shown(folders)
        folder.write(name, data.draw(st.sampled_from(WORDS.get(name, NUMBERS))).encode() + b"\n")
        changed = {key for key, text in shown(folders).items() if text != before[key]}
        # A chip's news is not the write's doing, though the write may be what brings it to light.
        is_news = any(key[1] == "fault" for key in changed)
        news = ("fault", "status", "actual_brightness" * is_news)
        assert {key for key in changed - named if key[1] not in news} == set()
        assert name != "fault" or {key for key in changed if key[1] == "fault"} <= named
        rig.run(data.draw(st.sampled_from([0, 50, 3000])))
