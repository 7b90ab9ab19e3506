"""All that differs between Linux, macOS and Windows. No other package asks which one it is on.

`interface.py` describes the six parts. `posix` and `windows` each have a module for every part,
and `system.ports`, for one, is this PC's. A part is loaded when it is first used.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["files", "ports", "processes", "scheduling", "signals", "sockets"]

if TYPE_CHECKING:  # `mypy --platform` holds each system's modules to the interface
    from cfcontroller.system import interface

    if sys.platform == "win32":
        import cfcontroller.system.windows.files as _files
        import cfcontroller.system.windows.ports as _ports
        import cfcontroller.system.windows.processes as _processes
        import cfcontroller.system.windows.scheduling as _scheduling
        import cfcontroller.system.windows.signals as _signals
        import cfcontroller.system.windows.sockets as _sockets
    else:
        import cfcontroller.system.posix.files as _files
        import cfcontroller.system.posix.ports as _ports
        import cfcontroller.system.posix.processes as _processes
        import cfcontroller.system.posix.scheduling as _scheduling
        import cfcontroller.system.posix.signals as _signals
        import cfcontroller.system.posix.sockets as _sockets

    files: interface.Files = _files
    ports: interface.Ports = _ports
    processes: interface.Processes = _processes
    scheduling: interface.Scheduling = _scheduling
    signals: interface.Signals = _signals
    sockets: interface.Sockets = _sockets
else:

    def __getattr__(part):
        if part not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {part!r}")
        family = "windows" if sys.platform == "win32" else "posix"
        globals()[part] = module = import_module(f"{__name__}.{family}.{part}")
        return module
