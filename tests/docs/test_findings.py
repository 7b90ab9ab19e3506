"""The manual's list of findings against the codes that the source gives."""

import ast
import re

from cfcontroller.safety.faults import MESSAGES
from tests.support import ROOT

MAKERS = {"Finding", "Check", "RigFault"}


def codes_in_source():
    codes = set(MESSAGES)
    for path in [*ROOT.glob("cfcontroller/**/*.py"), *ROOT.glob("firmware_sim/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in MAKERS and node.args:
                first = node.args[0]
                code = first.orelse if isinstance(first, ast.IfExp) else first
                if isinstance(code, ast.Constant):
                    codes.add(code.value)
    return codes


def test_the_manual_lists_each_code_once_with_a_remedy():
    page = (ROOT / "docs/findings.md").read_text().split("\n## ", 1)[1]
    rows = [line.split(" | ") for line in page.splitlines() if line.startswith("| `")]
    assert all(len(row) == 3 and row[2].strip(" |") for row in rows)
    listed = [code for row in rows for code in re.findall("`(.*?)`", row[0])]
    assert sorted(listed) == sorted(codes_in_source())
