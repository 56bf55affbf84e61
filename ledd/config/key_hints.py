"""What was meant by a key that its table does not have.

The nearest in spelling is often another thing: `brightness` is not `max_brightness`, and
`timeout_ms = 500` is not `timeout_s = 500`. So spelling only finds which word was meant, among the
table's own keys, the usual guesses and the keys of other tables. The advice is for that word.
"""

from collections.abc import Collection

from ledd.config.syntax_hints import unit_of
from ledd.policy.triggers import TRIGGER_FILES, TRIGGERS
from ledd.section import KeyPath
from ledd.text import choices, nearest, quote

_LIKENESS = 0.8  # chosen: takes a slip or two, but not a shared word such as default_
_UNITS = ("ms", "s", "sec", "seconds", "us", "min", "ma", "ua", "a", "mv", "v", "ohms", "kohms")

# Where each key belongs, whether or not the config has such a table.
_HOMES = {
    "[daemon]": "mode group offload export",
    "[input]": "device motion",
    "[chip.NAME]": "type fault_poll_s",
    "[chip.NAME] for a chip on I2C": "bus address",
    "[chip.NAME] for a max8831": "external_supply ignore_id auto_increment ramp_steps blink_off_ms",
    "[chip.NAME] for a max8631": "gpiochip enm enm1 enm2 enf enldo rsetm_ohms rsetf_ohms torch_ma "
    "max_flash_timeout_ms ldo_enabled",
    "[chip.NAME] for sysfs": "path",
    "[led.NAME]": "chip channel colors max_current_ma max_brightness aliases backlight master "
    "step_floor step_curve default_brightness default_trigger trigger_settings ramp_up_ms "
    "ramp_down_ms offload restore restore_floor on_stop on_suspend serve_reads export borrow",
    "[event.NAME]": "led brightness blink pattern color fade_in_ms fade_out_ms master priority "
    "timeout_s flashes pause_ms",
    "[pattern.NAME]": "steps",
    "[rule.NAME]": "raise clear set key repeat switch udev link notification fault",
    "[rule.NAME] for a key or a switch": "device",
    "[rule.NAME] for a switch or a link": "state",
    "[rule.NAME] for udev": "properties attributes poll_s action",
    "[rule.NAME] for a notification": "urgency category linger",
}

# For each kind of table, the words that people guess, and what to say to them.
_GUESSES = {
    "led": {
        "brightness level value default state default_state default_level initial_brightness": (
            "for the level at start, use default_brightness"
        ),
        "trigger linux_default_trigger": "for the trigger at start, use default_trigger",
        "current current_ma max_current limit max_ma led_max_microamp": (
            "to limit the current, use max_current_ma, in mA for each channel"
        ),
        "min_brightness minimum floor min_current": (
            "step_floor is the lowest level for a step, and restore_floor the lowest at boot"
        ),
        "color default_color multi_intensity": (
            "for the colour at start, use trigger_settings = { multi_intensity = [...] }; "
            "colors says which colour each channel of a colour LED is"
        ),
        "blink": 'to blink from the start, use default_trigger = "timer", with '
        "trigger_settings = { delay_on = 500, delay_off = 500 }",
        "pattern": 'a named pattern belongs under [event.NAME]; default_trigger = "pattern" '
        "takes pairs of level and ms from trigger_settings",
        "fade fade_ms ramp ramp_ms fade_in_ms fade_out_ms": (
            "an LED fades by ramp_up_ms and ramp_down_ms"
        ),
        "name label": "its name is in its heading, [led.NAME], and aliases gives it more",
        "pin output gpio": "use channel, as the chip's datasheet numbers it",
        "dim night_mode": "master = false keeps night mode from dimming it",
    },
    "event": {
        "level default_brightness max_brightness": "for the event's level, use brightness",
        "trigger default_trigger": "an event has no trigger: use blink or pattern for how it "
        "looks, and a [rule.NAME] for when it is raised",
        "colors": "for the event's colour, use color",
        "delay_on delay_off": "use blink = [ON, OFF], in ms",
        "duration time for": "to end it after a time, use timeout_s, in seconds",
        "fade fade_ms ramp_up_ms ramp_down_ms": "an event fades by fade_in_ms and fade_out_ms",
        "repeat count": "an event repeats until it ends: limit it with timeout_s, "
        "or use flashes for a blink code",
    },
    "rule": {
        "event events notify": "use raise to start an event, or clear to end one",
        "led brightness trigger": 'a rule writes to an LED with set, as in set = { NAME = "50%" }',
        "app": "give the app's name as notification",
        "interface netdev device_name carrier": "give the network device's name as link",
        "attr attrs sysattr sysfs": "give a udev rule's sysfs files as attributes",
        "interval period": "to have a udev rule read its devices again, use poll_s, in seconds",
        "subsystem": "give the subsystem as udev",
        "run command exec": "a rule runs no command: it can raise, clear and set",
    },
    "chip": {
        "driver model compatible": "use type",
        "i2c i2c_bus adapter": "use bus, for a chip on I2C",
        "addr reg i2c_address": "use address, for a chip on I2C",
        "current current_ma max_current": "use max_current_ma under each [led.NAME]",
    },
    "pattern": {"pattern": "give the pairs of percent and ms as steps"},
    "daemon": {"root state_dir": "give it to ledd run as an option: see ledd help run"},
}


def explain_key(table: KeyPath, key: str, known: Collection[str]) -> str:
    """Advice for an unknown key in the table at this path, which takes the `known` keys."""
    word = key.lower().replace("-", "_").replace("colour", "color")
    kind = table[0] if table else ""
    guesses = _guesses(kind)
    own_keys = {name: f"did you mean {quote(name)}?" for name in known}
    advice = {**_elsewhere(), **guesses, **own_keys}  # the later wins

    # A word that is spelt right, apart from its unit.
    if word in advice:
        return advice[word]
    if _without_unit(word) in guesses:
        return advice[_without_unit(word)]
    if in_unit := _in_another_unit(word, known):
        return f"use {in_unit}, and give the value in {unit_of(in_unit)}"

    # A slip in a guess, or else in one of the table's own keys.
    nearest_of_all = nearest(word, advice, _LIKENESS)
    if nearest_of_all in guesses:
        return advice[nearest_of_all]
    if nearest_own := nearest(word, known, _LIKENESS):
        return advice[nearest_own]
    return choices(known)


def _elsewhere() -> dict[str, str]:
    """For each key of any table, the advice that says where it belongs."""
    homes: dict[str, list[str]] = {}
    for home, keys in _HOMES.items():
        for key in keys.split():
            homes.setdefault(key, []).append(home)
    return {key: f"it belongs under {' or '.join(places)}" for key, places in homes.items()}


def _guesses(kind: str) -> dict[str, str]:
    """For each word that people guess in this kind of table, the advice."""
    guesses = {}
    if kind == "led":
        for file in TRIGGER_FILES:
            owner = next(name for name, trigger in TRIGGERS.items() if file in trigger.files)
            guesses[file] = (
                f"it is a trigger's setting: use trigger_settings = {{ {file} = ... }}, "
                f"with a default_trigger such as {quote(owner)}"
            )
    for words, advice in _GUESSES.get(kind, {}).items():
        guesses.update(dict.fromkeys(words.split(), advice))
    return guesses


def _in_another_unit(word: str, known: Collection[str]) -> str:
    """The known key that is this word but for its unit, or "".

    >>> _in_another_unit("timeout_ms", ["priority", "timeout_s"])
    'timeout_s'
    """
    stems = {_without_unit(name): name for name in known if _without_unit(name) != name}
    return stems.get(nearest(_without_unit(word), stems, _LIKENESS), "")


def _without_unit(key: str) -> str:
    stem, _, unit = key.rpartition("_")
    return stem if stem and unit in _UNITS else key
