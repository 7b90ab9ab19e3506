"""Checks of this PC and of the rig. Only `move` sends anything; the rest listen."""

from typing import Literal, NamedTuple

Verdict = Literal["ok", "warn", "fail"]


class Finding(NamedTuple):
    check: str
    verdict: Verdict
    detail: str
    remedy: str = ""


def finding(
    check: str, detail: str, remedy: str, *, fail: object = False, warn: object = False
) -> Finding:
    if fail or warn:
        return Finding(check, "fail" if fail else "warn", detail, remedy)
    return Finding(check, "ok", detail)
