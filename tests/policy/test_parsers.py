"""Any bytes, to any file, are accepted or refused with a reason, and a refusal changes nothing."""

from hypothesis import given
from hypothesis import strategies as st

from ledd.errors import Refused
from ledd.policy.triggers import TRIGGERS
from support import CHIP, Rig, led, load_text

CONFIG = load_text(CHIP + led("rgb", [3, 4, 5], 'colors = ["red", "green", "blue"]'))
COMMON = ("brightness", "trigger", "ramp_up", "multi_intensity")
targets = st.sampled_from(
    [(name, file) for name, kind in TRIGGERS.items() for file in (*kind.files, *COMMON)]
)
pieces = st.one_of(
    st.binary(max_size=3),
    st.sampled_from(
        [b" ", b"\n", b"\r\n", b"\0", b"+", b"-", b"0x", b"\xef\xbb\xbf", b"0", b"9" * 30]
    ),
    st.integers(0, 2**33).map(lambda n: b"%d " % n),
    st.integers(0, 33).map(lambda n: b"%d " % n),
)


@given(targets, st.lists(st.lists(pieces, min_size=1, max_size=10).map(b"".join), max_size=8))
def test_fuzz(target, values):
    trigger, file = target
    rig = Rig(CONFIG)
    rig.write("rgb", trigger=trigger)
    user = rig.board.leds["rgb"].user
    for data in values:
        before = user.read(rig.now), dict(rig.sim.registers)
        try:
            rig.write("rgb", **{file: data})
        except Refused as refusal:
            assert str(refusal) and (user.read(rig.now), rig.sim.registers) == before
        rig.run(300)
        assert 0 <= int(rig.read("rgb")) <= 32 and not rig.sim.violations
