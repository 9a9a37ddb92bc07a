"""A paired comparison in plain words."""

from typing import Any

from mpcnav_gym.evaluation.statistics import ALPHA
from mpcnav_gym.evaluation.tables import number, p_value

MIN_SHARED = 10
"""With fewer shared successes a bootstrap interval is too narrow to rest a verdict on."""
_CLAIMS = {
    "time_s": "arrives {} s sooner",
    "path_m": "travels {} m less",
    "effort": "spends {} less effort",
}


def verdict(pair: Any) -> str:
    """Say what a row of `statistics.compare_pairs` shows, and no more than that."""
    return " ".join(filter(None, [success_verdict(pair), _on_shared_episodes(pair)]))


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
        f"of {pair.episodes} episodes, {ahead} alone succeeds in {wins} and {behind} alone "
        f"in {losses} (p {p if p.startswith('<') else '= ' + p})."
    )
    if pair.p_corrected < ALPHA:
        return f"{ahead} succeeds more often than {behind}: {evidence}"
    return f"No clear difference in success between {pair.a} and {pair.b}: {evidence}"


_on_success = success_verdict


def _on_shared_episodes(pair: Any) -> str:
    if pair.both == 0:
        return ""
    if pair.both < MIN_SHARED:
        return f"Both succeed in only {pair.both}, too few to compare time, path and effort."
    claims = []
    for name, wording in _CLAIMS.items():
        mean, low, high = (getattr(pair, f"{name}_{part}") for part in ("diff", "low", "high"))
        if low > 0 or high < 0:
            claims.append(f"{pair.b if low > 0 else pair.a} {wording.format(number(abs(mean)))}")
    found = ", ".join(claims) or "time, path and effort do not clearly differ"
    return f"In the {pair.both} where both succeed, {found}."
