"""What the packet tests stand on: a P4Runtime client, a switch under test and its surroundings."""


class RunError(Exception):
    """The tests cannot start or cannot go on. The message is for the user."""
