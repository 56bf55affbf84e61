"""Checks the whole config, table by table."""

from ledd.chips import TYPES, setup_class
from ledd.config import reader
from ledd.config.events import load_events
from ledd.config.key_hints import explain_key
from ledd.config.leds import load_leds
from ledd.config.model import ChipConfig, Config, Found, InputConfig
from ledd.config.rules import load_rules
from ledd.config.writes import Targets
from ledd.section import ConfigError, Findings, Section


def load(path: str, look_up_keys: bool = True) -> Config:
    """Raises ConfigError, with every problem that there is.

    The names of keys are slow to load. Until they are looked up, their rules match nothing.
    """
    files = reader.files_of(path)
    table, origins = reader.read(files)
    findings = Findings(origins, explain_key)
    top = Section(findings, (), table)

    daemon, keys = top.table("daemon"), top.table("input")
    relaxed = daemon.choice("mode", "strict", ("strict", "relaxed")) == "relaxed"
    group, offload = daemon.text("group"), daemon.flag("offload", True)
    activity = InputConfig(keys.text("device", "*"), keys.flag("motion", False))

    chip_sections = list(top.named_tables("chip"))
    chips = _load_chips(chip_sections, {})
    leds = load_leds(top, chips, offload, daemon.flag("export", False))
    events = load_events(top, leds)
    for section in chip_sections:
        if chip := chips[section.name]:
            for warning in chip.setup.use(chip.max_ua):
                section.warn(warning)
    rules = load_rules(top, Targets(chips, leds, events), look_up_keys)
    for section in (daemon, keys, top):
        section.finish()
    if findings.errors:
        raise ConfigError(findings.errors)
    served = [name for name, led in leds.items() if led and led.serves_reads]
    if relaxed and served:
        findings.warnings.append(
            f"{path}: serve_reads on {', '.join(served)} does nothing in relaxed mode"
        )
    if not leds:
        findings.warnings.append(f"{path}: no LED is configured: add [chip.NAME] and [led.NAME]")
    return Config(
        files,
        relaxed,
        group,
        activity,
        {name: chip for name, chip in chips.items() if chip},
        {name: led for name, led in leds.items() if led},
        events,
        rules,
        findings.warnings,
        table,
        origins,
    )


def with_devices(config: Config, found: Found) -> Config:
    """The same config, for devices that describe themselves like this. No config file is read.

    It is already in use, so whatever does not fit a device is only a warning.
    """
    findings = Findings(config.origins, explain_key)
    top = Section(findings, (), config.table)
    daemon = top.table("daemon")
    known = {name: {**chip.found, **found.get(name, {})} for name, chip in config.chips.items()}
    chips = _load_chips(list(top.named_tables("chip")), known)
    leds = load_leds(top, chips, daemon.flag("offload", True), daemon.flag("export", False))
    events = load_events(top, leds)
    changed = {name: chip for name, chip in chips.items() if chip and chip.setup.has_devices}
    return config._replace(
        chips={**config.chips, **changed},
        leds={name: led for name, led in leds.items() if led},
        events=events,
        warnings=findings.errors + findings.warnings,
    )


def _load_chips(sections: list[Section], found: Found) -> dict[str, ChipConfig | None]:
    """A chip too broken to use is None, so that what refers to it raises no further errors."""
    chips: dict[str, ChipConfig | None] = {}
    places: dict[str, str] = {}
    for section in sections:
        chips[section.name] = None
        chip_type = section.choice("type", None, TYPES)
        if not chip_type:
            continue
        errors = len(section.findings.errors)
        setup = setup_class(chip_type)(section)
        if len(section.findings.errors) == errors:
            other = places.setdefault(setup.place, section.name)
            if other != section.name:
                key = next(key for key in ("address", "bus", "type") if key in section.values)
                section.error(key, f"chip {other} is on {setup.place} too: move one of them")
        poll_s = section.number("fault_poll_s", setup.poll_s, 0, 86400)
        poll_ms = max(50, round(1000 * poll_s)) if poll_s else 0
        chips[section.name] = ChipConfig(
            name=section.name,
            type=chip_type,
            setup=setup,
            poll_ms=poll_ms,
            written=section.values,
            max_ua={},
            used={},
            found=dict(found.get(section.name, {})),
        )
        section.finish()
    return chips
