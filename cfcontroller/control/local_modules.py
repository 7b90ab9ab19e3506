"""The modules beside a user's law."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


class LocalModules:
    """Lets a law's file import the modules beside it, as a script can.

    They are forgotten before the next law is loaded. Otherwise an edit would go unnoticed, and one
    folder's gains.py would stand in for another's.
    """

    def __init__(self) -> None:
        self._folder: str | None = None
        self._loaded_before: set[str] = set()

    @contextmanager
    def of(self, law_file: Path) -> Iterator[None]:
        self._forget()
        self._folder = str(law_file.absolute().parent)
        self._loaded_before = set(sys.modules)
        sys.path.insert(0, self._folder)  # and it stays, for imports inside the law's functions
        importlib.invalidate_caches()
        # Cached bytecode would hide an edit that keeps the size and the second.
        before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        try:
            yield
        finally:
            sys.dont_write_bytecode = before

    def _forget(self) -> None:
        if self._folder is None:
            return
        with suppress(ValueError):
            sys.path.remove(self._folder)
        for name in set(sys.modules) - self._loaded_before:
            top = Path(self._folder, name.partition(".")[0])
            file = Path(getattr(sys.modules[name], "__file__", None) or "")
            beside = file == top.with_suffix(".py") or file.is_relative_to(top)
            if beside and top.name != "cfcontroller":
                del sys.modules[name]
