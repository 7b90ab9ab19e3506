"""Models for `firmware-sim --plant` and `linearize`: the examples, and units built from them."""

import subprocess
import sys
from pathlib import Path

from tests.support import ROOT

EXAMPLES = ROOT / "examples"
TANK = f"{EXAMPLES}/tank.py:Plant"
CARTS = f"{EXAMPLES}/carts.py:Plant"
# {step} is the body of a step of h seconds.
_UNIT = """
from {tool} import Fmi{v}Causality as Causality, Fmi{v}Slave, {real} as Real
{imports}
from carts import Plant

class Carts(Fmi{v}Slave):
    def __init__(self, **options):
        super().__init__(**options)
        self.plant = Plant()
        self.plant.reset()
        self.u1 = self.u2 = self.time = 0.0
        {first}
        for name in ("u1", "u2"):
            self.register_variable(Real(name, causality=Causality.input{unit}))
        for i, name in enumerate(["p1", "v1", "p2", "v2"]):
            get = lambda i=i: self.plant.x[i]
            self.register_variable(Real(name, causality=Causality.output, getter=get))

    def do_step(self, t, h):
        {step}
        return {done}
"""
_VERSIONS = {
    2: {"tool": "pythonfmu", "real": "Real", "imports": "", "first": "", "unit": ""},
    3: {
        "tool": "pythonfmu3",
        "real": "Float64",
        "imports": "from pythonfmu3 import Fmi3StepResult",
        "first": "self.register_variable(Real('time', causality=Causality.independent))",
        "unit": ", unit='N', start=0.0",
    },
}


def carts_fmu(version=2, step="self.plant.step([self.u1, self.u2], h)"):
    """Builds Carts.fmu in the present folder."""
    parts = _VERSIONS[version] | {"done": "True" if version == 2 else "Fmi3StepResult()"}
    Path("unit.py").write_text(_UNIT.format(v=version, step=step, **parts))
    Path("carts.py").write_text((EXAMPLES / "carts.py").read_text())
    script = (
        f"from {parts['tool']} import FmuBuilder as B; B.build_FMU('unit.py', '.', ['carts.py'])"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    return "Carts.fmu"


def carts_class(**methods):
    """The example's class in mine.py, with a line put at the top of each of these methods."""
    text = (EXAMPLES / "carts.py").read_text()
    for name, line in methods.items():
        end = text.index(":\n", text.index(f"def {name}(")) + 2
        text = f"{text[:end]}        {line}\n{text[end:]}"
    Path("mine.py").write_text(text)
    return "mine.py:Plant"


def edited_xml(name, *replacements):
    text = (EXAMPLES / name).read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    Path(name).write_text(text)
    return name
