"""The [chip.NAME] tables. Each type of chip reads its own keys, in its `Setup`."""

from ledd.chips import TYPES, setup_class
from ledd.config.model import ChipConfig, Found
from ledd.section import Section

_SHORTEST_POLL_MS = 50  # chosen: so that a tiny interval cannot keep the bus busy
_LONGEST_POLL_S = 86400  # chosen: a day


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
    poll_s = section.number(key, default_s, 0, _LONGEST_POLL_S)
    if poll_s == 0:
        return 0
    return max(_SHORTEST_POLL_MS, round(1000 * poll_s))
