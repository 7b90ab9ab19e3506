"""Takes a `Request` as its one argument, and prints a `Linearized`, both as JSON."""

import sys
from contextlib import closing

from cfcontroller.common.linearized import Request, from_json, to_json
from cfcontroller.io.console import run_program


def _answer() -> None:
    import numpy as np

    from firmware_sim.linearize.procedure import linearized
    from firmware_sim.plants.loading import open_model, reserved_output
    from firmware_sim.plants.model import Wiring

    request = from_json(Request, sys.argv[1])
    with (
        np.errstate(all="ignore"),
        reserved_output() as output,
        closing(open_model(request.model, Wiring(request.inputs, request.outputs))) as model,
    ):
        print(to_json(linearized(model, request)), file=output, flush=True)


run_program(_answer)
