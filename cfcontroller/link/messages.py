"""The old path of `cfcontroller.protocol.messages`, for rigs that were written against it."""

from cfcontroller.protocol.messages import *  # noqa: F403
