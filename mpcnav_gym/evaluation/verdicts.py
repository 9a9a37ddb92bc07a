"""A paired comparison in plain words."""

from typing import Any

from mpcnav_gym.evaluation.statistics import ALPHA, MIN_SAMPLE
from mpcnav_gym.evaluation.tables import number, p_value

_CLAIMS = {
    "time_s": "arrives {} s sooner",
    "path_m": "travels {} m less",
    "effort": "spends {} less effort",
}


def verdict(pair: Any) -> str:
    """Return the conclusions that a row of `statistics.compare_pairs` supports."""
    copies = f"Not counted: {pair.copies} more that repeat an episode." if pair.copies else ""
    return " ".join(filter(None, [success_verdict(pair), copies, _verdict_on_means(pair)]))


def success_verdict(pair: Any) -> str:
    """Say whether one policy of a pair succeeds more often."""
    if pair.episodes == 0:
        return f"{pair.a} and {pair.b} have no episode in common yet."
    if pair.only_a + pair.only_b == 0:
        ending = "succeed in the same episodes" if pair.both else "never succeed"
        return f"{pair.a} and {pair.b} {ending} ({pair.both} of {pair.episodes})."
    (ahead, wins), (behind, losses) = sorted(
        [(pair.a, pair.only_a), (pair.b, pair.only_b)], key=lambda entry: -entry[1]
    )
    p = p_value(pair.p_corrected)
    evidence = (
        f"of {pair.episodes} episode{'s' * (pair.episodes > 1)}, "
        f"{ahead} alone succeeds in {wins} and {behind} alone "
        f"in {losses} (p {p if p.startswith('<') else '= ' + p})."
    )
    if pair.p_corrected < ALPHA:
        return f"{ahead} succeeds more often than {behind}: {evidence}"
    return f"No clear difference in success between {pair.a} and {pair.b}: {evidence}"


def _verdict_on_means(pair: Any) -> str:
    if pair.both == 0:
        return ""
    if pair.both < MIN_SAMPLE:
        return f"Both succeed in only {pair.both}, too few to compare time, path and effort."
    claims = []
    for name, wording in _CLAIMS.items():
        if getattr(pair, f"{name}_p") < ALPHA:
            mean = getattr(pair, f"{name}_diff")
            claims.append(f"{pair.b if mean > 0 else pair.a} {wording.format(number(abs(mean)))}")
    found = ", ".join(claims) or "time, path and effort do not clearly differ"
    return f"In the {pair.both} where both succeed, {found}."
