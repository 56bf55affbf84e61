"""`ledd preview` draws what its words mean, or says what to write instead."""

from xml.etree import ElementTree

import pytest

from in_process import ledd
from support import CHIP, led

RGB = 'colors = ["red", "green", "blue"]\n'
PLAIN = CHIP + led("display", [1, 2]) + led("status", 3) + led("other", 4)
PLAIN += '[event.mail]\nled = "status"\npattern = "breathe"\n[event.far]\nled = "other"\n'
PLAIN += '[pattern.mine]\nsteps = "0 100 50 100"\n'
EVENT = '[event.e]\nled = "rgb"\ncolor = "orange"\n'
COLOUR = CHIP + led("rgb", [3, 4, 5], RGB) + EVENT
KERNEL = '[chip.k]\ntype = "sysfs"\n' + led("rgb", "no-such:rgb", RGB, chip="k") + EVENT


@pytest.fixture
def preview(tmp_path):
    def preview(config, *words):
        (tmp_path / "ledd.toml").write_text(config)
        return ledd("preview", "--config", tmp_path / "ledd.toml", *words)

    return preview


def drawn(done):
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[1:]


def heights(done):
    """The rows of the chart, out of 8, that each colour reaches."""
    lines = drawn(done)
    plots = [lines[lines.index(colour) + 1 :][:8] for colour in ("red", "green", "blue")]
    return [sum(not row.endswith("|") for row in plot) for plot in plots]


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("status breathe", 'event=mail, or its pairs: "0 1024 32 1024 0 1024"'),
        ("status pattern=breathe", "event=mail"),
        ("status event=breathe", "event=mail"),
        ("other breathe", "event=NAME"),
        ("status mine", '"0 100 16 100"'),
        ("status mail", "write event=mail"),
        ("status far", "event=far shows on other"),
        ("status sparkle", "event=mail"),
        ("status 0 700 32", "pairs"),
        ("status 0 700 32 700 5", "pairs"),
        ("status color=red", "no colours"),
    ],
)
def test_a_refusal_says_what_to_write(preview, words, hint):
    done = preview(PLAIN, *words.split())
    assert done.returncode == 1 and hint in done.stderr and not done.stdout


@pytest.mark.parametrize(
    ("loose", "exact"),
    [
        ("0 700 32 700", ["0 700 32 700"]),
        ("pattern 0 700 32 700", ["0 700 32 700"]),
        ("pattern=0 700 32 700 repeat 2", ["0 700 32 700", "repeat=2"]),
        ("timer delay_on 100", ["timer", "delay_on=100"]),
        ("50%", ["16"]),
    ],
)
def test_words_without_quotes_mean_the_same(preview, loose, exact):
    assert drawn(preview(PLAIN, "status", *loose.split())) == drawn(
        preview(PLAIN, "status", *exact)
    )


def test_a_colour_leds_choices_include_its_colours(preview):
    assert "orange" in preview(COLOUR, "rgb", "blu").stderr


def test_the_current_of_two_strings_is_said_to_be_of_each(preview):
    assert "each of 2 strings" in preview(PLAIN, "display", "9").stdout


@pytest.mark.parametrize(
    "words", ["orange", "color=orange timer", "multi_intensity=32 16 0", "event=e"]
)
def test_a_colour_is_drawn(preview, words):
    # Levels 32 and 16 are 5 mA and 1.6 mA.
    assert heights(preview(COLOUR, "rgb", *words.split())) == [8, 3, 0]


@pytest.mark.parametrize("words", ["", "timer", "32", "0 700 32 700"])
def test_the_configs_colour_is_drawn(preview, words):
    default = "default_brightness = 32\ntrigger_settings = { multi_intensity = '32 16 0' }"
    config = CHIP + led("rgb", [3, 4, 5], RGB + default)
    assert heights(preview(config, "rgb", *words.split())) == [8, 3, 0]


@pytest.mark.parametrize("words", ["color=200 100 0", "color=200 100 0 timer"])
def test_a_kernel_multicolour_led_has_a_trace_for_each_colour(preview, words):
    assert heights(preview(KERNEL, "rgb", *words.split())) == [8, 4, 0]


def test_a_kernel_multicolour_led_shows_an_events_colour(preview):
    assert heights(preview(KERNEL, "rgb", "event=e")) == [8, 5, 0]  # 128 is over half of 255


def test_the_picture_names_each_colour_and_hides_none(preview):
    config = CHIP + led("rgb", [3, 4, 5], 'colors = ["amber", "warm", "cold"]')
    picture = ElementTree.fromstring(preview(config, "rgb", "timer", "--svg", "-").stdout)
    traces = [element for element in picture.iter() if element.get("fill") == "none"]
    assert {"amber", "warm", "cold"} <= {element.text for element in picture.iter()}
    assert len({trace.get("stroke") for trace in traces}) == 3
    assert len({trace.get("stroke-dashoffset") for trace in traces}) == 3
