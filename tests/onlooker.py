"""Runs `ledd selftest --simulate` before a person who judges only from the light and the words."""

import contextlib
import io
import random
import re
from itertools import pairwise
from unittest import mock

from ledd.cli import main, selftest
from ledd.config.load import load


class Run:
    """`prepare` gets each simulator first. `ends` is (a prompt's number, what it raises)."""

    def __init__(
        self, folder, config, *commands, flags=(), prepare=None, ends=None, seed=0, drop_in=""
    ):
        path = folder / "ledd.toml"
        path.write_text(config)
        (folder / "ledd.toml.d").mkdir(exist_ok=True)
        (folder / "ledd.toml.d/selftest.toml").write_text(drop_in)
        self.chips = load(str(path)).chips
        self.sims = {}
        self.prompts = []
        self.lit_at_prompts = []  # for each prompt, the current by (chip, channel)
        self.samples = []  # (the number of prompts so far, ms, current) of the channel under test
        self.over_limit = []
        self._meters = {}
        self._random = random.Random(seed)
        self._prepare = prepare
        self._ends = ends
        self._make = selftest.simulator

        words = ["selftest", "--simulate", "--config", str(path), "--root", str(folder), *flags]
        with (
            mock.patch.object(selftest, "simulator", self._simulator),
            mock.patch("builtins.input", self._answer),
            mock.patch("signal.signal"),
            contextlib.redirect_stdout(io.StringIO()) as output,
        ):
            self.status = main([*words, *(f"--simulator={each}" for each in commands)])
        self.output = output.getvalue()
        self.advice = self.output.partition("to the config:\n")[2]

    def verdict(self, point):
        """The worst of the lines that begin so, or None."""
        found = re.findall(rf"^  (ok|FAILED|not checked) +{re.escape(point)}", self.output, re.M)
        return min(found, key=["FAILED", "not checked", "ok"].index, default=None)

    def _simulator(self, kind, setup, clock):
        name = list(self.chips)[len(self.sims)]
        sim = self.sims[name] = self._make(kind, setup, clock)
        if self._prepare:
            self._prepare(sim)
        meter = self._meters[name] = sim.current_ua

        def current_ua(channel):
            self.samples.append((len(self.prompts), clock(), meter(channel)))
            return self.samples[-1][2]

        sim.current_ua = current_ua
        if hasattr(sim, "registers"):
            self._watch_limits(name, sim)
        return sim

    def _watch_limits(self, name, sim):
        """After each write, no channel may be heading further over its limit than before it."""
        write = sim.write

        def aims():
            return [(0, *each.currents_ua)[each.target] for each in sim._regulators]

        def watched(*arguments):
            before = aims()
            write(*arguments)
            for number, (was, now) in enumerate(zip(before, aims(), strict=True), 1):
                if now > max(was, self.chips[name].max_ua.get(number, sim.found_ua.get(number, 0))):
                    self.over_limit.append((name, number, now))

        sim.found_ua = dict(enumerate(aims(), 1))
        sim.write = watched

    def _answer(self, prompt):
        seen = [(ms, ua) for count, ms, ua in self.samples if count == len(self.prompts)]
        self.prompts.append(prompt)
        self.lit_at_prompts.append(
            {
                (name, channel): self._meters[name](channel)
                for name, chip in self.chips.items()
                for channel in chip.used
            }
        )
        if self._ends and len(self.prompts) >= self._ends[0]:
            raise self._ends[1]
        if "Press Enter" in prompt:
            return ""
        if "How many flashes" in prompt:
            seen = _since_last_rest(seen)
            flashes = sum(1 for (_, was), (_, now) in pairwise(seen) if now and not was)
            return str(max(0, flashes + self._random.choice([-1, 0, 1])))
        if "How many seconds" in prompt:
            seconds = _last_change_ms(seen) / 1000
            return str(max(0, round(seconds * self._random.uniform(0.75, 1.25))))
        return "y" if _is_so(prompt, seen) else "n"


def _since_last_rest(seen):
    """Each showing is sampled every 20 ms, from just before it begins."""
    breaks = [at for at in range(1, len(seen)) if seen[at][0] - seen[at - 1][0] != 20]
    return seen[max(breaks, default=0) :]


def _last_change_ms(seen):
    seen = _since_last_rest(seen)
    changes = [ms for (_, was), (ms, now) in pairwise(seen) if now != was]
    return changes[-1] - seen[0][0] if changes else 0


def _is_so(prompt, seen):
    seen = _since_last_rest(seen)
    currents = [ua for _, ua in seen]
    if "gradually" in prompt:
        return _last_change_ms(seen) >= 400
    if "at once" in prompt:
        return any(currents[:25])
    if "dimmer" in prompt:
        return 0 < currents[-1] <= 0.6 * currents[0]
    if "brighten again" in prompt:
        return currents[-1] >= 1.5 * currents[0]
    assert "Did it light" in prompt or "Is it lit" in prompt, prompt
    return currents[-1] > 0
