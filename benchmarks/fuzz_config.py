"""Coverage-guided fuzzing of configurations and model files. It needs pip install atheris.

    python -m benchmarks.fuzz_config toml|matrix|mat|mat73 -max_total_time=180

An input must load or raise InputError, with no warning, within 10 s and 1 GB.
"""

import json
import random
import sys
import tempfile
import tomllib
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np
from scipy.io import savemat
from scipy.sparse import csc_matrix

with atheris.instrument_imports(include=["cfcontroller"]):
    from cfcontroller.common.errors import InputError
    from cfcontroller.config import example_config, make_config
    from cfcontroller.config.load import EXAMPLES, example_text
    from cfcontroller.config.matlab_text import parse_matrix
    from cfcontroller.config.toml_text import parse_toml
    from cfcontroller.io.matlab import confined, v73
    from cfcontroller.io.matlab.contents import Allowance, TooLarge
from tests.support import mat

MATRICES = ["[0 1; -2 -.5e1]'", "diag([1, 2 Inf]);", "[1 ... more\n 2 % two\n 3, 4]"]
MISTAKES = [
    "Q = [1 2; 3 4];",
    "A = np.array([[0. 1.]\n [0. 0.]])",
    "period: 1/200 % s",
    "tau = 0,8",
    'file = "C:\\models\\rig.mat"',
    "time = discrete",
    "x = {a.'b'.\"c\" = '''d'''}",
]
MODEL = {"A": np.eye(2), "B": csc_matrix(np.eye(2)), "Ts": 0.015, "note": "text", "z": 1j}
WORKSPACE = {"rig": MODEL, "cells": np.array(["a", 2.0], object)}
SETTINGS = example_config().to_dict() | {
    "plant": {"file": "model.mat", "time": "discrete"},
    "player1": {"q": 1, "r": 1},
    "player2": {"q": 1, "r": 1, "tau": 0.1},
    "limits": {"force": 1},
    "simulation": {},
}


def toml(data, folder):
    try:
        settings = parse_toml(data.decode("utf-8", "replace"), "fuzz")
    except InputError as error:
        for line in str(error).split("\n")[1:]:
            if line.startswith("  "):  # a corrected line must be valid
                tomllib.loads(line)
        raise
    stored = make_config(settings, folder=folder).to_dict()
    assert make_config(json.loads(json.dumps(stored))).to_dict() == stored


def matrix(data, folder):
    found = np.atleast_2d(parse_matrix(data.decode("utf-8", "replace")))
    written = "; ".join(" ".join(map(repr, row)) for row in found.tolist())
    assert np.array_equal(np.atleast_2d(parse_matrix(f"[{written}]")), found)


def model_file(data, folder):
    (folder / "model.mat").write_bytes(data)
    make_config(SETTINGS, folder=folder)


def in_this_process(data, limit):
    """Stands in for the child that reads version 7.3, where the fuzzer could see nothing."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return v73.read_variables(data, Allowance(limit))
    except TooLarge:
        raise
    except Exception as error:
        raise ValueError(error) from None


def write_seeds(target, corpus):
    if target == "mat":
        savemat(corpus / "4.mat", MODEL, format="4")
        savemat(corpus / "6.mat", WORKSPACE)
        savemat(corpus / "7.mat", WORKSPACE, do_compression=True)
        (corpus / "object.mat").write_bytes(mat.HEADER + mat.matlab_object("sys", "ss"))
    elif target == "mat73":
        mat.save_v73(corpus / "73.mat", WORKSPACE | {"rig": MODEL | {"z": 1.0}})
    else:
        texts = MATRICES if target == "matrix" else [*map(example_text, EXAMPLES), *MISTAKES]
        for number, text in enumerate(texts):
            (corpus / str(number)).write_text(text, "utf-8")


def overwrite(data, max_size, seed):
    """Change bytes in place. HDF5 is full of addresses, so a shifted file is refused at once."""
    draw = random.Random(seed)
    changed = bytearray(data)
    used = [place for place, byte in enumerate(data) if byte]
    for place in draw.sample(used, min(len(used), 4)):
        nearby = min(place + draw.randrange(4), len(data) - 1)
        changed[nearby] = draw.choice([0, 1, 255, draw.randrange(256)])
    return bytes(changed)


def main():
    program, target, *flags = sys.argv
    check = {"toml": toml, "matrix": matrix, "mat": model_file, "mat73": model_file}[target]
    folder = Path(tempfile.mkdtemp(prefix="fuzz-config-"))
    corpus = folder / "corpus"
    corpus.mkdir()
    write_seeds(target, corpus)
    warnings.simplefilter("error")
    confined.read_variables = in_this_process

    def one(data):
        with suppress(InputError):
            check(data, folder)

    limits = ["-timeout=10", "-rss_limit_mb=1024", f"-artifact_prefix={folder}/"]
    mutator = {"custom_mutator": overwrite} if target == "mat73" else {}
    atheris.Setup([program, *limits, *flags, str(corpus)], one, **mutator)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
