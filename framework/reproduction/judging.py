"""The contents of claims.json."""

import math
from typing import Any

from eilab.io.files import FORMAT
from eilab.reports.tables import format_estimate
from eilab.studies.claims import Check, Claim, combine
from eilab.studies.results import Results
from eilab.studies.study import Size


def judge_claim(claim: Claim, results: Results, size: Size) -> dict[str, Any]:
    checks = [_judge_check(check, results) for check in claim.checks]
    return {
        "format": FORMAT,
        "claim": claim.statement,
        "paper": claim.paper,
        "measured": "; ".join(f"{check['quantity']}: {check['measured']}" for check in checks),
        "verdict": combine(check["verdict"] for check in checks),
        "figure": claim.figure,
        "size": size,
        "checks": checks,
    }


def _judge_check(check: Check, results: Results) -> dict[str, Any]:
    estimate, criterion = check.measure(results), check.criterion
    value, margin = _finite(estimate.value), _finite(estimate.half_width)
    return {
        "quantity": check.quantity,
        "measured": format_estimate(value, margin or None),
        "value": value,
        "ci95": margin,
        "n": estimate.count,
        "criterion": criterion.text,
        "low": _finite(criterion.low),
        "high": _finite(criterion.high),
        "verdict": criterion.judge(estimate),
    }


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None
