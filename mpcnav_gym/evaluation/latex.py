"""Any text as LaTeX in plain ASCII, which every engine compiles without further packages."""

import re
import unicodedata

_GREEK = {
    "α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "varepsilon", "ϵ": "epsilon",
    "ζ": "zeta", "η": "eta", "θ": "theta", "ϑ": "vartheta", "ι": "iota", "κ": "kappa",
    "λ": "lambda", "μ": "mu", "ν": "nu", "ξ": "xi", "π": "pi", "ρ": "rho", "ϱ": "varrho",
    "σ": "sigma", "ς": "varsigma", "τ": "tau", "υ": "upsilon", "φ": "varphi", "ϕ": "phi",
    "χ": "chi", "ψ": "psi", "ω": "omega", "Γ": "Gamma", "Δ": "Delta", "Θ": "Theta",
    "Λ": "Lambda", "Ξ": "Xi", "Π": "Pi", "Σ": "Sigma", "Υ": "Upsilon", "Φ": "Phi", "Ψ": "Psi",
    "Ω": "Omega",
}  # fmt: skip
_SYMBOLS = {
    "≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∼": "sim", "≡": "equiv", "≪": "ll",
    "≫": "gg", "∝": "propto", "±": "pm", "∓": "mp", "×": "times", "÷": "div", "·": "cdot",
    "⋅": "cdot", "∘": "circ", "•": "bullet", "∞": "infty", "∂": "partial", "∇": "nabla",
    "∆": "Delta", "√": "surd", "∑": "sum", "∏": "prod", "∫": "int", "∈": "in", "∉": "notin",
    "⊂": "subset", "∪": "cup", "∩": "cap", "∅": "emptyset", "∀": "forall", "∃": "exists",
    "¬": "neg", "∧": "wedge", "∨": "vee", "⊥": "perp", "‖": "|", "ℓ": "ell", "→": "rightarrow",
    "←": "leftarrow", "↑": "uparrow", "↓": "downarrow", "↔": "leftrightarrow",
    "⇒": "Rightarrow", "★": "star", "†": "dagger", "‡": "ddagger", "⟨": "langle", "⟩": "rangle",
}  # fmt: skip
_LETTERS = {
    "ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ø": "o", "Ø": "O", "ł": "l",
    "Ł": "L", "ı": "i", "§": "S", "£": "pounds", "€": "texteuro", "©": "copyright",
    "\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "<": "textless",
    ">": "textgreater", "|": "textbar", "`": "textasciigrave",
}  # fmt: skip
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d",
    "\u0327": "c",
}  # fmt: skip
_WRITTEN = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"$\\{name}$" for character, name in (_GREEK | _SYMBOLS).items()},
    **{character: f"\\{name}{{}}" for character, name in _LETTERS.items()},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    # After a row's `\\`, a bare bracket or star would be read as its argument.
    **{character: f"{{{character}}}" for character in "[]*"},
    '"': r"\texttt{\char34}",  # The default text font has no straight one.
    "–": "--",
    "—": "---",
    "‐": "-",
    "−": "$-$",
    "⁄": "/",
    "°": r"$^\circ$",
    "′": "$'$",
    "‘": "{`}",
    "’": "{'}",
    "“": "{``}",
    "”": "{''}",
}
_SCRIPTS = {"<super>": "textsuperscript", "<sub>": "textsubscript"}


def plain_latex(text: str) -> str:
    """Return LaTeX that shows this text. What its fonts lack is shown as `[U+673A]`."""
    written = ""
    for letter in re.findall(r"(?s).[\u0300-\u036f]*", text):
        part = _accented(letter)
        # The fonts would join two of these into a dash or a quotation mark.
        if part[:1] in ("-", "'", ",") and written.endswith(part[0]):
            written += r"\kern0pt{}"
        written += part
    return written


def _accented(letter: str) -> str:
    parts = letter if letter in _WRITTEN else unicodedata.normalize("NFD", letter)
    base, marks = parts[0], parts[1:]
    if not all(mark in _ACCENTS for mark in marks):
        return "".join(map(_single, letter))
    written = _single(base)
    for mark in marks:
        written = f"\\{_ACCENTS[mark]}{{{written}}}"
    return written


def _single(character: str) -> str:
    if character in _WRITTEN:
        return _WRITTEN[character]
    if character.isspace():
        return " "
    if character.isascii() and character.isprintable():
        return character
    if (simpler := unicodedata.normalize("NFKC", character)) != character:
        script = _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0])
        return f"\\{script}{{{plain_latex(simpler)}}}" if script else plain_latex(simpler)
    return f"{{[}}U+{ord(character):04X}{{]}}"
