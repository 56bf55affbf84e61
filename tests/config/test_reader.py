import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ledd.config.load import load
from ledd.section import ConfigError
from support import BOARD, REPO, led, load_text

TEXT = "# 50 µA\n" + BOARD + led("grün", 4)


@pytest.fixture
def config(fs):
    fs.add_real_directory(REPO / "ledd")  # drivers are imported on demand
    fs.create_dir("/etc/ledd/ledd.toml.d")
    return Path("/etc/ledd/ledd.toml")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_however_it_was_saved(config, encoding, mark, end):
    config.write_bytes((mark + TEXT.replace("\n", end)).encode(encoding))
    channels = {name: each.channels for name, each in load(str(config)).leds.items()}
    assert channels == {"backlight": (1,), "status": (3,), "grün": (4,)}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (TEXT.encode("latin-1"), "line 13 is not UTF-8"),
        ("[chip.a]\ntype = \u201cmax8831\u201d".encode(), "straight quotes"),
        (b"[chip.a]\ntype = max8831", "text in straight quotes"),
        (b"[daemon]\noffload = True", "lower case"),
        (b"[led.white:status]", "or with quotes"),
        (b"[DAEMON]", 'did you mean "daemon"'),
        (b"#" * 300_000, "256 KiB"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (b"a = " + b"9" * 5000, "digits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_names_the_cause(config, content, words):
    config.write_bytes(content)
    with pytest.raises(ConfigError, match=words):
        load(str(config))


def test_a_stray_byte_in_a_comment_does_no_harm(config):
    config.write_bytes(b"# 50 \xb5A\n" + BOARD.encode() + b"default_brightness = 3 # \x93dim\x94")
    assert load(str(config)).leds["status"].spec.default.brightness == 3


def said(config):
    """All that it sets up, but for the objects that reach the chips."""
    chips = {name: (chip.setup.place, chip.poll_ms) for name, chip in config.chips.items()}
    return chips, config.leds, config.events, config.rules


@pytest.mark.parametrize("example", ["handheld", "max8631", "max8821"])
@pytest.mark.parametrize("form", [r'"\1"', r"\1.0"])
def test_a_number_in_quotes_or_with_a_point_is_that_number(example, form):
    text = (REPO / f"config/{example}.toml").read_text()
    text = re.sub(" *#.*", "", text).replace('"<= 15"', '"low"').replace("idle_ms = 8000", "")
    text = re.sub("trigger_settings.*", "", text)
    other = re.sub(r"(?<=[ \[])([0-9]+)(?=[,\]\n])", form, text).replace("= true", '= "true"')
    assert other != text and said(load_text(other)) == said(load_text(text))


def test_a_missing_config(config):
    with pytest.raises(ConfigError, match="no such file"):
        load(str(config))


def test_drop_ins_win_key_by_key_in_name_order(config):
    config.write_text(BOARD.replace("max8831", "MAX8831"))
    for name, level in (("20.toml", 2), ("10.toml", 1), ("30.toml~", 3), (".40.toml", 4)):
        Path(f"{config}.d/{name}").write_text(f"[led.status]\ndefault_brightness = {level}")
    status = load(str(config)).leds["status"]
    assert (status.channels, status.spec.default.brightness) == ((3,), 2)


LINES = [path.read_text().split("\n") for path in sorted((REPO / "config").iterdir())]
ODD = ["[]", "{}", '""', "-1", "0", "1e999", "true", '"x"', "[[1]]", "[{}]", '"\\u0000"',
       "1979-05-27", "0x" + "f" * 5000, '["a", 1]', "{ a = { b = 1 } }", "0.5"]  # fmt: skip


@given(st.data())
def test_any_value_for_any_key_is_accepted_or_explained(data):
    lines = list(data.draw(st.sampled_from(LINES)))
    keys = [index for index, line in enumerate(lines) if " = " in line]
    for index in data.draw(st.lists(st.sampled_from(keys), min_size=1, max_size=12)):
        lines[index] = f"{lines[index].partition(' = ')[0]} = {data.draw(st.sampled_from(ODD))}"
    problems = []
    try:
        load_text("\n".join(lines))
    except ConfigError as error:
        problems = error.problems
    assert all(".toml: " in problem and problem.isprintable() for problem in problems)
