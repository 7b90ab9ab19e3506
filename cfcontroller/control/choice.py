"""From what a user asks for to a law. This is the only place that loads a user's code."""

import copy
import hashlib
import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from cfcontroller.common import law_names
from cfcontroller.common.errors import InputError
from cfcontroller.control.laws import built_in_law
from cfcontroller.control.laws.excitation import Excitation
from cfcontroller.control.laws.own import LawFunction, OwnLaw, call_users_code
from cfcontroller.control.local_modules import LocalModules
from cfcontroller.control.trial.held_excitation import HeldExcitation
from cfcontroller.control.trial.release import ReleaseWatch
from cfcontroller.control.trial.route import gentlest_route
from cfcontroller.io.files import read_text
from cfcontroller.plan import Plan
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.plan.tables import JOINT_DESIGNS
from cfcontroller.step.law import Law

MAX_LAW_BYTES = 1 << 20
# A name, "FILE.py:NAME", a function, or a class of functions. None is the configured law.
LawChoice = str | Callable[..., Any] | None


_LOCAL_MODULES = LocalModules()


def choose_law(plan: Plan, choice: LawChoice | Law = None, folder: Path = Path()) -> Law:
    """The law, checked as far as it can be before a run. A relative file is sought in `folder`."""
    if isinstance(choice, Law):
        return choice
    if len(plan.excitation):
        return HeldExcitation(plan) if plan.config.begin == "catch" else Excitation(plan)
    check_trial(plan)
    if callable(choice):
        return _own_law(_name_of(choice), plan, partial(_fresh, choice, _name_of(choice)))
    if choice is None:
        choice, folder = _configured(plan), plan.config.folder

    name = law_names.normal(str(choice))
    if name in law_names.BUILT_IN:
        law = built_in_law(plan, name)
        law.usable_taus()  # refuses one that is unstable
        return law
    if parts := law_names.file_and_function(name):
        file, function = parts
        return _law_from_file(name, plan, folder / Path(file).expanduser(), function)
    raise InputError(f"There is no law {name[:80]!r}. Choose {law_names.CHOICES}.")


def check_trial(plan: Plan) -> None:
    """Refuse a trial.begin that cannot work, whatever the law."""
    config = plan.config
    if config.settings.trial.between == "hold" and config.settings.trial.begin in (
        "now",
        "release",
    ):
        raise InputError(
            f"{config.source}: trial.between: a plant that is held must be driven to its next "
            'start. Set trial.begin to "approach" or "catch".'
        )
    if config.begin == "now":
        return
    if (config.state_room.share(config.start) >= 1).any():
        raise InputError(
            f"{config.source}: simulation.x0: it lies outside limits.state. Shrink it."
        )
    if config.begin == "release":
        ReleaseWatch(config)
    elif config.host_runs_player2:
        gentlest_route(RigModel.of(plan))
    else:
        raise InputError(
            f'{config.source}: trial.begin: "{config.begin}" moves both players, so it needs '
            'control.player2 = "host". Set that, or set begin = "release" or "now".'
        )


def check_player2(law: Law) -> None:
    """Refuse a live run in which a Player 2 on the rig would not play what the law assumes."""
    config, design = law.rig.config, law.rig.design
    configured = config.settings.control.law
    on_the_rig = configured if configured in JOINT_DESIGNS else None
    if law.rig.hosted or not law.rig.player2_plays or design == on_the_rig:
        return
    raise InputError(
        f"{config.source}: control.player2: {law.name} needs Player 2 to play "
        f"{f'the {design} gains' if design else 'its own law'}, but the rig's is set up for "
        f'control.law = "{configured}". Set control.player2 = "host". Or put those gains on the '
        "rig, and set control.law to match."
    )


def _configured(plan: Plan) -> str:
    config = plan.config
    name = config.settings.control.law
    if config.stored and law_names.is_own(name):
        raise InputError(
            f"{config.source} names the law {name}, and code that a stored file names is never "
            "run. If you trust it, name it yourself: with --law, or as the argument `law`."
        )
    return name


def _own_law(name: str, plan: Plan, fresh: Callable[[], LawFunction]) -> OwnLaw:
    # Made now, so that a mistake shows before the rig is touched, and kept for the first run.
    unused = [fresh()]
    return OwnLaw(name, RigModel.of(plan), lambda: unused.pop() if unused else fresh())


def _law_from_file(name: str, plan: Plan, path: Path, function: str) -> OwnLaw:
    source = read_text(path, MAX_LAW_BYTES)
    code = call_users_code(f"{path} did not load", compile, source, str(path.absolute()), "exec")

    def fresh() -> LawFunction:
        # The file is run anew for each run, which also resets its global variables.
        module = ModuleType(f"cfcontroller_law_{path.stem}")
        module.__file__ = str(path.absolute())
        sys.modules[module.__name__] = module  # dataclasses and pickle look there
        with _LOCAL_MODULES.of(path):
            call_users_code(f"{path} did not load", exec, code, vars(module))
        found = getattr(module, function, None)
        if not callable(found):
            raise InputError(
                f"{path} defines no function or class {function}. "
                f"Add `def {function}(k, x, u2):`, or name the one that it has."
            )
        return _instance(found, name)

    law = _own_law(name, plan, fresh)
    law.source_hash = hashlib.sha256(source.encode()).hexdigest()
    return law


def _fresh(given: Callable[..., Any], name: str) -> LawFunction:
    """An object is copied, so that each run finds it as the user made it."""
    try:
        copied = copy.deepcopy(given)
    except Exception as error:
        raise InputError(
            f"The law {name} cannot be copied for each run ({error}). Pass its class instead, "
            "or a plain function."
        ) from None
    return _instance(copied, name)


def _instance(found: Any, name: str) -> LawFunction:
    """A function as it is, or a new object of a class, if it takes (k, x, u2)."""
    if inspect.isclass(found):
        found = call_users_code(f"The law {name} could not be made with no arguments", found)
    try:
        with suppress(ValueError):  # compiled functions may have no signature
            inspect.signature(found).bind(0, None, None)
    except TypeError:
        raise InputError(
            f"The law {name} cannot be called as law(k, x, u2). Give it, or its __call__, those "
            "three arguments."
        ) from None
    function: LawFunction = found
    return function


def _name_of(given: Callable[..., Any]) -> str:
    """As near to "FILE.py:NAME" as a Python object allows."""
    while isinstance(given, partial):
        given = given.func
    named = given if hasattr(given, "__name__") else type(given)
    home = getattr(named, "__module__", None) or "python"
    with suppress(TypeError, OSError):
        if (file := Path(inspect.getfile(named))).is_file():
            home = file.name
    return f"{home}:{named.__name__}"
