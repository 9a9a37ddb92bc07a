"""Any text as LaTeX in plain ASCII, which compiles without further packages."""

import re
import unicodedata

from pylatexenc.latexencode import unicode_to_latex

_NOT_IN_FONTS = re.compile(
    r"[^ -~¡-žΑ-ΡΣ-Ωα-ωϑϕϱϵ⁰⁴-⁹₀-₉‐–—‖‘’“”†‡•…′€ℓ←-↔⇒∀∂∃∇∈∉∏∑−∓∘√∞∧∨∩∪∫∼≈≠≡≤≥≪≫⊂⊥⋅⟨⟩]"
    r"|[«»¸ÐÞðþĄąĐđĘęĮįŉŊŋŲų]"
)
"""pylatexenc would write these characters with macros of other packages, or not at all."""


def plain_latex(text: str) -> str:
    """Return LaTeX that shows this text. A character that its fonts lack shows as `[U+673A]`."""
    text = unicodedata.normalize("NFC", re.sub(r"\s", " ", text))
    text = _NOT_IN_FONTS.sub(lambda match: f"[U+{ord(match[0]):04X}]", text)
    latex = unicode_to_latex(text).replace("|", r"{\textbar}")
    # After a row's `\\`, a bracket or star would be its argument. Two hyphens would be a dash.
    return re.sub(r"^(?=\s*[\[*])|(?<=-)(?=-)|(?<=[!?])(?=`)", r"\\kern0pt{}", latex)
