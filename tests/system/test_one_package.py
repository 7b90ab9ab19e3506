"""Only cfcontroller.system asks which system this is, or uses what some system lacks."""

import ast
import re

import pytest

from tests.support import ROOT

NOT_EVERYWHERE = re.compile(
    r"""(fcntl|termios|pty|tty|grp|pwd|resource|ctypes|winreg|msvcrt|_winapi|selectors)(\..*)?
    |sys\.platform|os\.name|platform\.system
    |os\.(sched_\w+|SCHED_\w+|get[eu]*[ug]id|nice|fork|kill\w*|setsid|openpty|ttyname|umask
        |f?chown|fchmod|pwrite|pread|set_blocking|mkfifo|O_NONBLOCK)
    |socket\.AF_UNIX|time\.(clock_gettime\w*|CLOCK_\w+)|select\.(?!select$)\w+
    |signal\.(SIG(?!INT$|TERM$|_)[A-Z0-9]+|pthread_\w+|alarm|setitimer)
    |(start_new_session|pass_fds|preexec_fn|creationflags)=""",
    re.VERBOSE,
)
# On Windows, select takes sockets alone. These files give it nothing else.
SELECT_SOCKETS = {
    "cfcontroller/link/stream.py",
    "cfcontroller/service/operator.py",
    "firmware_sim/plants/target.py",
    "firmware_sim/watchdog.py",
}
SOURCES = {
    path.relative_to(ROOT).as_posix(): path
    for package in ("cfcontroller", "firmware_sim")
    for path in (ROOT / package).rglob("*.py")
}


def names_used(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            if node.value.id in ("sys", "os", "platform", "socket", "time", "select", "signal"):
                yield f"{node.value.id}.{node.attr}"
        elif isinstance(node, ast.keyword):
            yield f"{node.arg}="


def not_portable(source, may_select=False):
    return [
        name
        for name in names_used(source)
        if NOT_EVERYWHERE.fullmatch(name) or (name == "select.select" and not may_select)
    ]


@pytest.mark.parametrize(
    "line",
    [
        "import fcntl",
        "from termios import tcflush",
        "from os import getuid",
        "os.sched_yield()",
        "signal.SIGHUP",
        "socket.socket(socket.AF_UNIX)",
        "select.select([pipe], [], [])",
        "sys.platform == 'win32'",
        "Popen(command, start_new_session=True)",
    ],
)
def test_the_search_finds(line):
    assert not_portable(line)


def test_no_other_package_depends_on_the_system():
    found = {
        name: not_portable(path.read_text(), name in SELECT_SOCKETS)
        for name, path in SOURCES.items()
        if not name.startswith("cfcontroller/system/")
    }
    assert {name: uses for name, uses in found.items() if uses} == {}
