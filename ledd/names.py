"""Names in the root that the daemon and the commands have to agree on."""

COMMANDS_LOCK = ".lock"  # commands take turns by it
