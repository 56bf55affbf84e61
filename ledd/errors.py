"""Errors whose message is written for the user."""


class LeddError(Exception):
    exit_status = 1

    @property
    def problems(self) -> list[str]:
        """The lines to show."""
        return [str(self)]


class UsageError(LeddError):
    exit_status = 2


class Refused(LeddError):
    """A value was turned down. The message says what would be accepted."""


class NotSelected(Refused):
    """The file belongs to a trigger that is not selected."""


class ChipError(Exception):
    """A chip cannot be used, for a reason that the user can act on."""


class Missing(ChipError):
    """Its device is not there, which udev may be about to change."""


class Denied(Missing):
    """Its device is there, and not ours to open."""


class Absent(Missing):
    """No one device has its name, and that only changes when one comes or goes."""
