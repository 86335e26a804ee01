"""Keeping a user's text as text in Markdown, LaTeX and CSV."""

import re
import unicodedata
from collections.abc import Callable, Collection
from typing import Any

from ..store.format import parameter_text

_GREEK = [
    "alpha", "beta", "gamma", "delta", "varepsilon", "zeta", "eta", "theta", "iota", "kappa",
    "lambda", "mu", "nu", "xi", "o", "pi", "rho", "varsigma", "sigma", "tau", "upsilon", "varphi",
    "chi", "psi", "omega",
]  # fmt: skip
_SYMBOLS = {name.removeprefix("var"): chr(ord("α") + at) for at, name in enumerate(_GREEK)}
_SYMBOLS = {name: sign for name, sign in _SYMBOLS.items() if name != "o"} | {"lam": "λ"}
_MATH = {
    **{chr(ord("α") + at): name if name == "o" else f"\\{name}" for at, name in enumerate(_GREEK)},
    "Γ": r"\Gamma", "Δ": r"\Delta", "Θ": r"\Theta", "Λ": r"\Lambda", "Ξ": r"\Xi", "Π": r"\Pi",
    "Σ": r"\Sigma", "Φ": r"\Phi", "Ψ": r"\Psi", "Ω": r"\Omega", "µ": r"\mu", "ℓ": r"\ell",
    "±": r"\pm", "×": r"\times", "−": "-", "‖": r"\|", "≥": r"\ge", "≤": r"\le", "÷": r"\div",
    "∞": r"\infty", "→": r"\to", "≈": r"\approx", "≠": r"\ne", "·": r"\cdot", "√": r"\surd",
    "ᵀ": "^T", "⁺": "^+", "⁻": "^-", "°": r"^\circ",
    **{digit: f"^{at}" for at, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{digit: f"_{at}" for at, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}  # fmt: skip
_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: f"${command}$" for sign, command in _MATH.items()},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "`": "{`}", '"': r"\texttt{\char34}", "–": "--", "—": "---", "…": r"\ldots{}",
    "‘": "{`}", "’": "{'}", "“": "{``}", "”": "{''}", "†": r"\dag{}", "‡": r"\ddag{}", "§": r"\S{}",
    "¶": r"\P{}",
    "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ł": r"\l{}",
    "Ł": r"\L{}",
}  # fmt: skip
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc")
)


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def escape_latex(text: str) -> str:
    """For pdfLaTeX with no package. A character that it lacks appears as its code point."""
    text = unicodedata.normalize("NFC", text)
    pieces = re.split(r"(?<=-)(?=-)|(?<=')(?=')", text)  # or they would form ligatures
    return "{}".join("".join(map(_latex_character, piece)) for piece in pieces)


def with_short_numbers(text: str) -> str:
    """With "rho=3.162" for "rho=3.16227766017"."""
    pattern = r"(?<==)-?\d+\.\d{6,}(?:e[-+]\d+)?(?!\w|\.\d)"
    return re.sub(pattern, lambda found: parameter_text(float(found[0])), text)


def with_symbols(text: str, is_a_name: bool = False) -> str:
    """With "ρ = 1" for "rho=1", and short numbers. A bare name is replaced if it is one."""
    if is_a_name and text in _SYMBOLS:
        return _SYMBOLS[text]
    pattern, text = r"(?:^|(?<=[ (]))(\w+)=", with_short_numbers(text)
    return re.sub(pattern, lambda found: f"{_SYMBOLS.get(found[1], found[1])} = ", text)


def sparing(labels: Collection[str], escape: Callable[[str], str]) -> Callable[[str], str]:
    """`escape`, but for these labels, which are TeX."""
    if not labels:
        return escape
    longest_first = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    pattern = re.compile(rf"(?<!\w)({longest_first})(?!\w)")
    return lambda text: "".join(
        part if at % 2 else escape(part) for at, part in enumerate(pattern.split(text))
    )


def escape_markdown(text: str) -> str:
    """For a table's cell or a paragraph."""
    signs = r"[\\`*|<>\[\]&$~]|(?<![^\W_])_|_(?![^\W_])|^[#+-](?= |#)|:(?=//)|(?<=www)\."
    return re.sub(f"({signs})", r"\\\1", text)


def escape_formula(value: Any) -> Any:
    """Keep a spreadsheet from reading text as a formula."""
    if not isinstance(value, str) or not value.lstrip(" ").startswith(tuple("=+-@\t\r")):
        return value
    is_number = re.fullmatch(r"[-+][\d.]+(e[-+]?\d+)?( ± [\d.e+-]+)?", value)
    return value if is_number else "'" + value
