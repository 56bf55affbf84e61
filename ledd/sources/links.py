"""Passes the network's news on to the netdev trigger and to link rules."""

from fnmatch import fnmatchcase

from ledd.config.model import LinkMatch, Rule
from ledd.linux.loop import now
from ledd.sources.base import Host, Source

Rules = tuple[tuple[Rule, LinkMatch], ...]


class Links(Source[Rules]):
    def __init__(self, host: Host, need: Rules) -> None:
        self._host = host
        self._rules = need
        host.machine.on_link_news = self._heard
        self._try_rules()

    def close(self) -> None:
        self._host.machine.on_link_news = lambda: None
        self._host.machine.forget_links()

    def take_on(self, need: Rules) -> bool:
        self._rules = need
        self._try_rules()
        return True

    def _heard(self) -> None:
        self._host.board.notify("network", now())
        self._try_rules()

    def _try_rules(self) -> None:
        carriers = self._host.machine.carriers() if self._rules else None
        if carriers is None:  # until the list comes, a rule stays as it was before the restart
            return
        for rule, match in self._rules:
            true_of = {
                str(number)  # which outlasts a rename
                for number, names in carriers.items()
                if any(fnmatchcase(name, match.device) for name in names)
            }
            if not match.state:
                true_of = set() if true_of else {match.device}
            self._host.raiser.set(rule, true_of)
