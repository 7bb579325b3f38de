"""Writes the findings in plain words."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterator

from optuna_spiders._diagnosis.findings import Findings, Gain

_WIDTH = 88
_MAX_LISTED = 10  # parameters or families; the report's attributes have all
_MAX_UNSET = 5  # an estimator that shows more Nones is listing its defaults
_UNMODELLED = "No model predicts these results well, so this rests on"
_BAR = 20  # characters, for an importance of 1


def write(found: Findings) -> str:
    """Return the report on one objective."""
    counts = ", ".join(f"{count} {ending}" for ending, count in found.counts.items())
    direction = "higher" if found.maximize else "lower"
    lines = [
        f"Report on {found.objective} ({direction} is better). {found.noun.title()}s: {counts}."
    ]
    for question, answer in (
        ("Which setting should I use, and how good is it really?", _describe_best),
        ("Did tuning help?", _describe_gain),
        ("Was a range too narrow?", _describe_ranges),
        ("Which parameters matter?", _describe_importances),
        ("Is it still improving?", _describe_late_gain),
    ):
        lines += ["", question]
        for paragraph in answer(found):
            indent = "    " if paragraph.startswith(" ") else "  "
            lines += textwrap.wrap(
                paragraph,
                _WIDTH,
                initial_indent="  ",
                subsequent_indent=indent,
                break_long_words=False,
                break_on_hyphens=False,
            )
    return "\n".join(lines)


def _format(value: float, resolution: float = math.nan) -> str:
    """Return a number with four digits, or with enough to show a difference of `resolution`."""
    ratio = abs(value) / resolution if resolution > 0 else 0
    digits = min(max(math.ceil(math.log10(ratio)) + 1, 4), 12) if 0 < ratio < math.inf else 4
    return f"{value:.{digits}g}"


def _format_setting(value: object) -> str:
    """Return a setting as Python would read it. To an estimator, 1.0 and 1 may differ."""
    if isinstance(value, float):
        return repr(float(f"{value:.6g}"))
    if not hasattr(value, "get_params"):
        return repr(value)
    # XGBoost lists every parameter that is not set.
    shown = " ".join(repr(value).split())
    return re.sub(r"\w+=None, ", "", shown) if shown.count("=None") > _MAX_UNSET else shown


def _say_too_few(found: Findings) -> str:
    return (
        f"Too few {found.noun}s to tell. That takes {found.needed} with a finite value, "
        "on parameters that vary."
    )


def _describe_best(found: Findings) -> Iterator[str]:
    best, (low, high) = found.best, found.best.interval
    yield f"{found.noun.title()} {best.number}:"
    for name, value in best.params.items():
        yield f"  {name} = {_format_setting(value)}"
    measured, value, lowest, highest, luckiest = (
        _format(each, high - low)
        for each in (best.measured, best.value, low, high, found.luckiest[1])
    )
    estimate = (
        f"It measured {measured}. Its true value is about {value}, "
        f"with a 90% interval from {lowest} to {highest}."
    )
    sentences = [
        {
            "unknown": f"It measured {measured}. {_say_too_few(found)}",
            "none": f"Its value is {_format(best.measured)}. Any noise is negligible.",
            "unclear": f"{estimate} The noise may be about {best.noise:.2g}, or there may be none.",
            "noisy": f"{estimate} The noise is about {best.noise:.2g}.",
            "spread": f"{estimate} {_UNMODELLED} how far the next best values are behind. By "
            f"that, the noise may be about {best.noise:.2g}, or there may be none.",
            "folds": f"{estimate} {_UNMODELLED} the folds, whose noise is about {best.noise:.2g}.",
        }[best.noise_kind]
    ]
    if found.luckiest[1] != best.measured:
        sentences.append(
            f"{found.noun.title()} {found.luckiest[0]} measured {luckiest}, which looks like luck "
            "or a fault."
        )
    if best.noise_kind == "noisy" and found.noun != "candidate":
        sentences.append("If you know that your objective has no noise, trust what was measured.")
    yield " ".join([*sentences, *found.notes])


def _describe_size(found: Findings, gain: Gain) -> str:
    low, high = gain.interval
    if low == high:
        return f"{gain.size:.3g}"
    return (
        f"about {gain.size:.3g} (95% interval: {low:.3g} to {high:.3g}), "
        f"beside a noise of {found.best.noise:.2g}"
    )


def _describe_gain(found: Findings) -> Iterator[str]:
    if (gain := found.gain) is None:
        yield f"Too few {found.noun}s to tell."
        return
    other = f"{gain.title}, which measured {_format(gain.measured, abs(gain.size) / 10)}"
    if gain.verdict == "none":
        yield f"No. Nothing is better than {other}."
    elif gain.verdict == "flat":
        yield f"Not clearly. The values cannot be told from a noise of {found.best.noise:.2g}."
    else:
        verdict = "Yes." if gain.verdict == "clear" else "Not clearly."
        yield f"{verdict} The gain over {other}, is {_describe_size(found, gain)}."


def _describe_ranges(found: Findings) -> Iterator[str]:
    if not found.importances:
        yield f"Too few {found.noun}s to tell."
    elif not found.narrow_ranges:
        yield "There is no sign of that."
    for name, side, bound, (low, high) in found.narrow_ranges:
        yield (
            f"Probably: {name} still improves at its {'lower' if side == 'low' else 'upper'} bound "
            f"of {bound:.5g}. If it may go beyond that, try {low:.10g} to {high:.10g}."
        )


def _describe_importances(found: Findings) -> Iterator[str]:
    shares = list(found.importances.items())
    if not shares:
        yield f"Too few {found.noun}s to tell."
    elif not shares[0][1]:
        yield "The model of the results finds no effect that it can tell from noise."
    else:
        width = max(len(name) for name, _ in shares[:_MAX_LISTED])
        for name, share in shares[:_MAX_LISTED]:
            yield f"  {name:<{width}} {share:4.0%} {'#' * round(_BAR * share)}"
        if rest := shares[_MAX_LISTED:]:
            yield f"The other {len(rest)} share {sum(share for _, share in rest):.0%}."
    if found.families:
        yield "The families, by their best measured values:"
    for name, count, best in found.families[:_MAX_LISTED]:
        value = "none completed" if math.isnan(best) else _format(best)
        noun = f"{found.noun}s" if count > 1 else found.noun
        yield f"  {name}: {value}, in {count} {noun}"
    if rest_count := len(found.families[_MAX_LISTED:]):
        yield f"  and {rest_count} more"


def _describe_late_gain(found: Findings) -> Iterator[str]:
    latest = f"The latest {found.late_count} {found.noun}s"
    if (gain := found.late_gain) is None:
        yield f"Too few {found.noun}s to tell."
    elif gain.verdict == "none":
        yield f"No. {latest} found nothing better."
    elif gain.verdict == "flat":
        yield f"Not clearly. {latest} gained nothing that stands out from the noise."
    else:
        verdict = {"clear": "Yes.", "slight": "Hardly.", "unclear": "Not clearly."}[gain.verdict]
        yield f"{verdict} {latest} gained {_describe_size(found, gain)}."
