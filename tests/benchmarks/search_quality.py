"""Measure how good the V of `nested` is: against Synth's, and against a far longer search."""

import warnings

import numpy as np

import scbridge as sb
from tests import reference


def placebo_losses(study, fitter):
    gaps = sb.placebo_test(study, fitter, n_jobs=-1).gaps.loc[study.fit_periods]
    return (gaps**2).mean().to_numpy()


def main():
    warnings.simplefilter("ignore")
    print("Loss over the exact loss at Synth's V, on every recorded fit")
    for name in reference.STUDIES:
        ratios = reference.loss_ratios(name, sb.Nested())
        within = f"{np.sum(ratios <= 1.01)} of {len(ratios)} at most 1.01"
        print(f"  {name:8} {within}, median {np.median(ratios):.2f}, worst {ratios.max():.3f}")

    print("Placebo fits within 1% of the best loss found with any effort up to 100")
    studies = {name: reference.study(name) for name in reference.STUDIES}
    for name, study in (studies | {"texas": sb.datasets.texas().study}).items():
        losses = np.array([placebo_losses(study, sb.Nested(effort=e)) for e in (1, 10, 100)])
        usual, longer, _ = np.sum(losses <= 1.01 * losses.min(axis=0), axis=1)
        print(f"  {name:8} {usual} of {losses.shape[1]} by default, {longer} with effort=10")

    print("Matches not won with seeds 0 to 4, and with effort=10")
    for name, study in studies.items():
        fitters = [*(sb.Nested(seed=seed) for seed in range(5)), sb.Nested(effort=10)]
        print(f"  {name:8}", *(sb.lto_test(study, fitter, n_jobs=-1).count for fitter in fitters))


if __name__ == "__main__":
    main()
