"""Users' text as LaTeX that needs no package."""

import unicodedata

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega"
)
# TeX has no command for a letter that looks like a Latin one.
_GREEK_CAPITALS = (
    "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P - Sigma T Upsilon Phi X Psi Omega"
)
_SYMBOLS = {
    "\N{GREEK LUNATE EPSILON SYMBOL}": "epsilon",
    "\N{GREEK THETA SYMBOL}": "vartheta",
    "\N{GREEK PHI SYMBOL}": "phi",
    "\N{INCREMENT}": "Delta",
    "\N{PLUS-MINUS SIGN}": "pm",
    "\N{LESS-THAN OR EQUAL TO}": "leq",
    "\N{GREATER-THAN OR EQUAL TO}": "geq",
    "\N{NOT EQUAL TO}": "neq",
    "\N{ALMOST EQUAL TO}": "approx",
    "\N{INFINITY}": "infty",
    "\N{DOT OPERATOR}": "cdot",
}
for _first, _names in ((0x3B1, _GREEK), (0x391, _GREEK_CAPITALS)):
    _SYMBOLS |= {chr(code): name for code, name in enumerate(_names.split(), _first) if name != "-"}

_LATEX = {
    **{symbol: f"$\\{name}$" if len(name) > 1 else name for symbol, name in _SYMBOLS.items()},
    **{chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)},
    **{character: f"\\{character}" for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after \\, it would be read as a length
    "*": "{*}",
    "\N{MINUS SIGN}": "$-$",
}


def latex(text: str) -> str:
    """One line that prints as `text` does."""
    composed = unicodedata.normalize("NFC", " ".join(text.split()))
    return "".join(map(_character, composed))


def _character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    # The micro sign, or a Greek letter with an accent or in a mathematical font.
    letter = unicodedata.normalize("NFKD", character)[0]
    return _LATEX[letter] if letter in _SYMBOLS else character
