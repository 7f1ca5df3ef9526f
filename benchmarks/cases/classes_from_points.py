"""Jura rock type, from the 259 training sites to the 100 validation sites."""

from __future__ import annotations

from pathlib import Path

from benchmarks.case import Case, Work

METHODS = ("auto", "mcs", "mcrf", "indicator", "majority", "nearest")


def prepare(folder: Path, size: float, data: Path | None) -> str:
    """The sites are fixed, so `size` has no effect. The description holds every method's scores."""
    import numpy as np

    lines = ["  method      accuracy   mean confidence   log loss (probabilities floored at 1e-6)"]
    for method in METHODS:
        answer = _predicting(method)()
        assert answer is not None
        loss = -np.log(np.maximum(answer["of_truth"], 1e-6)).mean()
        lines.append(
            f"  {method:<10}  {answer['right'].mean():>8.0%}   {answer['confidence'].mean():>15.0%}   {loss:>8.3f}"
        )
    return "\n".join(lines)


def _predicting(method: str) -> Work:
    import numpy as np

    from gpdgeo import datasets

    samples, targets = datasets.load("jura"), datasets.load("jura_validation")

    def work() -> dict[str, np.ndarray]:
        result = samples.geostat.predict_classes("Rock", targets, method=method, probabilities=True)
        return {
            "right": (result["classes"] == result["Rock"]).to_numpy(float),
            "confidence": result["confidence"].to_numpy(),
            "of_truth": np.array([result.loc[i, f"probability_{rock}"] for i, rock in result["Rock"].items()]),
        }

    return work


def ours(folder: Path) -> Work:
    return _predicting("auto")


def product_rule(folder: Path) -> Work:
    return _predicting("mcs")


CASE = Case(
    name="classes-from-points",
    summary="Jura rock type at the validation sites: accuracy and log loss of each method",
    sides={"gpdgeo": ours, "gpdgeo, mcs": product_rule},
    prepare=prepare,
    tolerance=None,
)
