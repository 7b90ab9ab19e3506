"""The kinds of failure that users see. Each message names the cause and the remedy."""

import traceback

from cfcontroller.common.findings import Finding

_TRACEBACK_CHARACTERS = 8000


class InputError(ValueError):
    """A file, flag or argument cannot be used. Commands exit 2."""


class RigFault(RuntimeError):
    """The rig or its link failed. Commands exit 3. `cause` is a stable one-word name."""

    def __init__(self, cause: str, message: str, remedy: str = "") -> None:
        self.cause = cause
        self.finding = Finding(cause, message, remedy, "fault")
        self.message = str(self.finding)
        super().__init__(cause, self.message)

    def __str__(self) -> str:
        return self.message


class LawError(RigFault):
    """A user's own law raised, or returned no usable force. `raised` is what it raised."""

    def __init__(self, message: str, remedy: str, raised: BaseException | None = None) -> None:
        super().__init__("law", message, remedy)
        self.raised = raised

    def users_traceback(self) -> str:
        """The traceback from the user's code on, or "" if that code did not raise."""
        if self.raised is None or self.raised.__traceback__ is None:
            return ""
        theirs = self.raised.__traceback__.tb_next  # the first frame is our call
        lines = traceback.format_exception(type(self.raised), self.raised, theirs)
        return "".join(lines).rstrip()[-_TRACEBACK_CHARACTERS:]
