"""The two kinds of failure that users see. Each message names the cause and the remedy."""


class InputError(ValueError):
    """A file, flag or argument cannot be used. Commands exit 2."""


class RigFault(RuntimeError):
    """The rig or its link failed. Commands exit 3. `cause` is a stable one-word name."""

    def __init__(self, cause: str, message: str) -> None:
        super().__init__(cause, message)
        self.cause = cause
        self.message = message

    def __str__(self) -> str:
        return self.message
