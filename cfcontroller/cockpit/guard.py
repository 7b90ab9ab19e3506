"""Who gets in. Any page in the same browser can send requests to this port, so each is checked."""

import hmac
import re
import time

from aiohttp import web

_LOOPBACK = re.compile(
    r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?"
)  # a tunnel may change the port
HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",  # the address holds the token
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
}


class RateLimit:
    """Allows `per_second` on average, and twice that many at once."""

    def __init__(self, per_second: float) -> None:
        self._rate = per_second
        self._credit = 2 * per_second
        self._last = time.monotonic()

    def allows(self) -> bool:
        now = time.monotonic()
        self._credit = min(self._credit + (now - self._last) * self._rate, 2 * self._rate)
        self._last = now
        if self._credit < 1:
            return False
        self._credit -= 1
        return True


def refusal(request: web.Request, token: str) -> str | None:
    """Why this request must not be served, or None."""
    host = request.headers.get("Host", "")
    if not _LOOPBACK.fullmatch(host):  # another site's name, pointed at this address
        return (
            "This server answers only as 127.0.0.1 or localhost. From elsewhere, use an SSH tunnel."
        )
    if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
        return "Another page may not use this server."
    # A script's imports cannot carry a query, so they have the token in their path.
    given = request.match_info.get("token") or request.query.get("token", "")
    if not hmac.compare_digest(given.encode(errors="replace"), token.encode()):
        return (
            "The token is missing or wrong. Open the link that `cfcontroller serve --web` printed."
        )
    return None
