"""The bridge's connection to the session bus. Once it is a monitor, it must never send."""

import os

from jeepney import DBusErrorResponse, Message, MessageType
from jeepney.bus_messages import Monitoring, message_bus
from jeepney.io.blocking import open_dbus_connection

from ledd.cli.bridge.notifications import MATCH_RULES, SERVICES
from ledd.errors import LeddError

_REPLY_PATIENCE_S = 10  # chosen: enough for a bus that is busy with a session's start


class Monitor:
    def __init__(self) -> None:
        if "DBUS_SESSION_BUS_ADDRESS" not in os.environ:
            raise LeddError(
                "there is no session bus: run this in your desktop session, not as root"
            )
        try:
            # dbus-broker drops a monitor that cannot take a message with a descriptor in it.
            self._connection = open_dbus_connection("SESSION", enable_fds=True)
            self.bus_id = self._ask(message_bus.GetId())
            self.owners = {name: self._ask(message_bus.GetNameOwner(name)) for name in SERVICES}
            reply = self._call(Monitoring().BecomeMonitor(MATCH_RULES))
        except (OSError, ValueError, RuntimeError, DBusErrorResponse) as error:
            raise LeddError(
                f"cannot join the session bus, which admits its own user: {error}"
            ) from None
        if _is_error(reply):
            raise LeddError(f"the session bus does not allow a monitor: {reply.body}")

    def fileno(self) -> int:
        return int(self._connection.sock.fileno())

    def take_messages(self) -> list[Message]:
        """All that have come, without waiting for more."""
        messages: list[Message] = []
        try:
            while True:
                messages.append(self._connection.receive(timeout=0))
        except TimeoutError:
            return messages
        except OSError:
            raise LeddError("the session bus has closed") from None

    def _ask(self, question: Message) -> str:
        """The bus's answer. It is empty after an error, as for a service that has no owner."""
        reply = self._call(question)
        return "" if _is_error(reply) else str(reply.body[0])

    def _call(self, call: Message) -> Message:
        return self._connection.send_and_get_reply(call, timeout=_REPLY_PATIENCE_S)


def _is_error(reply: Message) -> bool:
    return bool(reply.header.message_type == MessageType.error)
