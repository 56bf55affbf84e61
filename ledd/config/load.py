"""Checks the whole config, table by table."""

from collections.abc import Collection, Mapping
from typing import TypeVar

from ledd.chips import TYPES, setup_class
from ledd.config import reader
from ledd.config.leds import idles_to_dark, load_leds
from ledd.config.model import ChipConfig, Config, Found, InputConfig, LedConfig, Targets
from ledd.policy.events import EventSpec
from ledd.section import ConfigError, Findings, KeyPath, Section

_Part = TypeVar("_Part")


def load(path: str, look_up_keys: bool = True) -> Config:
    """Read and check the config at `path`. Raises ConfigError, with every problem that there is.

    The names of keyboard keys are slow to load. Without `look_up_keys`, their rules match nothing.
    """
    files = reader.files_of(path)
    table, origins = reader.read(files)
    findings = Findings(origins, _explain_key)
    document = Section(findings, (), table)

    daemon = document.table("daemon")
    input_section = document.table("input")
    is_relaxed = daemon.choice("mode", "strict", ("strict", "relaxed")) == "relaxed"
    group = daemon.text("group")
    offload = daemon.flag("offload", default=True)
    input_config = InputConfig(
        device=input_section.text("device", "*"),
        motion=input_section.flag("motion", default=False),
    )

    chip_sections = list(document.named_tables("chip"))
    chips = load_chips(chip_sections, found={})
    export = daemon.flag("export", default=False)
    leds = load_leds(document, chips, offload=offload, export=export)
    events = _load_events(document, leds)
    for section in chip_sections:
        if chip := chips[section.name]:
            chip_warnings = chip.setup.use(chip.max_ua)
            for warning in chip_warnings:
                section.warn(warning)
    rules = []
    if document.has("rule"):
        from ledd.config.rules import load_rules

        rules = load_rules(document, Targets(chips, leds, events), look_up_keys=look_up_keys)

    for section in (daemon, input_section, document):
        section.finish()
    if findings.errors:
        raise ConfigError(findings.errors)

    served = [name for name, led in leds.items() if led and led.serves_reads]
    if is_relaxed and served:
        findings.warnings.append(
            f"{path}: serve_reads on {', '.join(served)} does nothing in relaxed mode"
        )
    for name, led in _usable(leds).items():
        if idles_to_dark(led) and not input_config.motion:
            findings.warnings.append(
                f"{findings.locate(('led', name))}: it goes dark when idle, and a touch will not "
                "wake it: set motion = true in [input], or give it an idle_brightness"
            )
    if not leds:
        findings.warnings.append(f"{path}: no LED is configured: add [chip.NAME] and [led.NAME]")
    return Config(
        files=files,
        relaxed=is_relaxed,
        group=group,
        input=input_config,
        chips=_usable(chips),
        leds=_usable(leds),
        events=events,
        rules=rules,
        warnings=findings.warnings,
        table=table,
        origins=origins,
    )


def with_devices(config: Config, found: Found) -> Config:
    """The same config, for devices that describe themselves like this. No config file is read.

    It is already in use, so whatever does not fit a device is only a warning.
    """
    findings = Findings(config.origins, _explain_key)
    document = Section(findings, (), config.table)
    daemon = document.table("daemon")
    offload = daemon.flag("offload", default=True)
    export = daemon.flag("export", default=False)

    all_found = {name: {**chip.found, **found.get(name, {})} for name, chip in config.chips.items()}
    chips = load_chips(list(document.named_tables("chip")), all_found)
    leds = load_leds(document, chips, offload=offload, export=export)
    events = _load_events(document, leds)

    changed_chips = {name: chip for name, chip in chips.items() if chip and chip.setup.has_devices}
    return config._replace(
        chips={**config.chips, **changed_chips},
        leds=_usable(leds),
        events=events,
        warnings=findings.errors + findings.warnings,
    )


def _load_events(document: Section, leds: Mapping[str, LedConfig | None]) -> dict[str, EventSpec]:
    has_patterns = document.has("pattern")
    if not document.has("event") and not has_patterns:
        return {}
    from ledd.config.events import load_events

    return load_events(document, leds)


def _usable(parts: Mapping[str, _Part | None]) -> dict[str, _Part]:
    return {name: part for name, part in parts.items() if part is not None}


def _explain_key(table: KeyPath, key: str, known: Collection[str]) -> str:
    from ledd.config.hints import explain_key  # only a wrong config needs it

    return explain_key(table, key, known)


# The [chip.NAME] tables. Each type of chip reads its own keys, in its `Setup`


_SHORTEST_POLL_MS = 50  # so that a tiny interval cannot keep the bus busy


def load_chips(sections: list[Section], found: Found) -> dict[str, ChipConfig | None]:
    """Read each chip. Its channels are filled in as the LEDs are read.

    A chip of no known type is None, so that what refers to it raises no further errors.
    """
    chips: dict[str, ChipConfig | None] = {}
    place_owners: dict[str, str] = {}
    for section in sections:
        chip_type = section.choice("type", None, TYPES)
        if not chip_type:
            chips[section.name] = None
            continue

        errors_before = len(section.findings.errors)
        setup = setup_class(chip_type)(section)
        # After an error its place may be a default, which would clash for no reason.
        if len(section.findings.errors) == errors_before:
            _claim_place(section, setup.place, place_owners)

        chips[section.name] = ChipConfig(
            name=section.name,
            type=chip_type,
            setup=setup,
            poll_ms=read_poll_ms(section, "fault_poll_s", setup.poll_s),
            written=section.values,
            max_ua={},
            used={},
            found=dict(found.get(section.name, {})),
        )
        section.finish()
    return chips


def _claim_place(section: Section, place: str, owners: dict[str, str]) -> None:
    """Add the chip to `owners`, which has the chip at each place."""
    owner = owners.setdefault(place, section.name)
    if owner != section.name:
        key_to_blame = next(key for key in ("address", "bus", "type") if key in section.values)
        section.error(key_to_blame, f"chip {owner} is on {place} too: move one of them")


def read_poll_ms(section: Section, key: str, default_s: float) -> int:
    poll_s = section.number(key, default_s, 0, 86400)
    if poll_s == 0:
        return 0
    return max(_SHORTEST_POLL_MS, round(1000 * poll_s))
