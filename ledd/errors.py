"""Errors whose message is written for the user."""


class LeddError(Exception):
    """A command that meets one shows its `problems`, and ends with its `exit_status`."""

    exit_status = 1

    @property
    def problems(self) -> list[str]:
        """The lines to show."""
        return [str(self)]


class UsageError(LeddError):
    """The command line or the config is wrong."""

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
    """No device has its name, or several have. That only changes when one comes or goes."""
