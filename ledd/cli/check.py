"""Commands that work from the config, with no daemon."""

from argparse import Namespace
from collections.abc import Iterator

from ledd import log
from ledd.chips.link import explain
from ledd.cli.parser import DEFAULT_CONFIG
from ledd.config.load import load
from ledd.config.model import Config, LedConfig, Rule
from ledd.errors import ChipError
from ledd.policy import pattern
from ledd.policy.events import Look
from ledd.text import printable


def check(options: Namespace) -> None:
    config = load(options.config or DEFAULT_CONFIG)
    for line in _describe(config):
        print(printable(line))
    for warning in config.warnings:
        log.warning(warning)


def make_safe(options: Namespace) -> int:
    status = 0
    for name, chip in load(options.config or DEFAULT_CONFIG).chips.items():
        driver = chip.setup.driver(chip.setup.port(), None)
        try:
            driver.make_safe()
        except (OSError, ChipError) as error:
            log.error(f"chip {name}: {explain(error, driver)}")
            status = 1
    return status


def _describe(config: Config) -> Iterator[str]:
    yield f"mode: {'relaxed' if config.relaxed else 'strict'}"
    for name, chip in config.chips.items():
        is_polled = chip.poll_ms and chip.setup.checked
        poll = f"every {chip.poll_ms / 1000:g} s" if is_polled else "off"
        yield f"chip {name}: {chip.type} on {chip.setup.place}, fault poll {poll}"
    for name, led in config.leds.items():
        yield f"led {name}: {', '.join(_led(led))}"
    for name, event in config.events.items():
        timeout = f", ends after {event.timeout_ms / 1000:g} s" if event.timeout_ms else ""
        yield f"event {name}: priority {event.priority}{timeout}"
        for led_name, look in event.looks.items():
            yield f"  {led_name}: {', '.join(_look(look))}"
    for rule in config.rules:
        yield f"rule {rule.name}: {', '.join(_rule(rule))}"
        for write in rule.writes:
            yield f"  sets {write.folder}/{write.file} to {write.value}"


def _rule(rule: Rule) -> Iterator[str]:
    yield type(rule.match).__name__.removesuffix("Match").lower()
    if rule.repeats:
        yield "repeats while held"
    if rule.raises:
        yield f"raises {' '.join(rule.raises)}"
    if rule.clears:
        yield f"clears {' '.join(rule.clears)}"


def _led(led: LedConfig) -> Iterator[str]:
    traits, currents = led.traits, led.channel.currents_ua
    yield f"{led.chip} channel {'+'.join(map(str, led.channels))}"
    if traits.colors:
        yield " ".join(traits.colors)
    limit = f" ({currents[led.levels - 1] / 1000:g} mA)" if currents else ""
    yield (
        "max_brightness not known yet"
        if led.awaits_range
        else f"max_brightness {traits.top}{limit}"
    )
    default = traits.default
    settings = "".join(f" {file}={value.strip()}" for file, value in default.settings.items())
    level = "as found" if led.keeps_level else default.brightness or 0
    yield f"default {level} with {default.trigger}{settings}"
    yield "restored" if led.restore else "not restored"
    yield f"{'kept' if led.keep_at_stop else 'off'} at stop"
    yield f"{'kept' if led.keep_in_suspend else 'off'} in suspend"
    yield from ["a backlight"] * led.is_backlight + ["never dimmed"] * (not led.master)
    yield from [f"steps stop at {led.step_floor}"] * bool(led.step_floor)
    if led.has_perceptual_steps:
        yield "steps are perceptual"
    yield from (f"also named {alias}" for alias in led.aliases)
    if led.serves_reads:
        yield "reads wait for the daemon"
    if led.export:
        yield f"exported as {led.export}"


def _look(look: Look) -> Iterator[str]:
    yield f"level {look.level}"
    if look.intensity:
        yield f"colour {' '.join(map(str, look.intensity))}"
    if look.blink:
        yield f"blink {look.blink[0]}/{look.blink[1]} ms"
    if look.pattern:
        yield f"pattern {pattern.show(look.pattern)}"
    if look.fade_in_ms or look.fade_out_ms:
        yield f"fades {look.fade_in_ms}/{look.fade_out_ms} ms"
