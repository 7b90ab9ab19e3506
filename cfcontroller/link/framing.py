"""The old path of `cfcontroller.protocol.framing`, for rigs that were written against it."""

from cfcontroller.protocol.framing import *  # noqa: F403
