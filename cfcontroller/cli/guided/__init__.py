"""One step of the cockpit's guided path, as a child of the service. It calls the commands' code."""

import os
import sys
import traceback

from cfcontroller.cli.guided.parent import Parent
from cfcontroller.common.errors import InputError, RigFault
from cfcontroller.service.guided.view import View


def main() -> None:
    try:
        parent = Parent()
        parent.show(_outcome(parent))
    except Exception:
        traceback.print_exc(file=sys.__stderr__)
    finally:  # also after Stop, of which the service knows
        os._exit(0)  # a thread is still reading from the service


def _outcome(parent: Parent) -> View:
    from cfcontroller.cli.guided import rig, study

    steps = {"listen": rig.check, "check": rig.check, "excite": rig.excite, "identify": rig.fit}
    steps |= {"study": study.run, "resume": study.run}
    try:
        return steps[parent.order.step](parent)
    except (InputError, RigFault) as refusal:
        return View("failed", str(refusal))
    except OSError as error:
        return View("failed", f"{error}. Check the path, its permissions and the free space.")
