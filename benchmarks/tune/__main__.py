"""Search around the shipped scoring constants, and measure the result on suites that were left out.

    python -m benchmarks.tune DATA [--trials N] [--spread S] [--seed N] [--detector NAME] [--live SUITE ...]

Each suite's left-out figures are those of the constants that the other suites chose. Ship the constants
that all suites chose only if the left-out mean beats the shipped one, from a cold start too.
"""

import argparse
import sys
from pathlib import Path

from benchmarks.quality.series import load
from benchmarks.quality.tables import print_details, print_table
from benchmarks.tune.cold_start import measure_live
from benchmarks.tune.residuals import Residuals
from benchmarks.tune.search import Trial, best_steps, measure, moved, random_steps
from driftline_models.scoring.parameters import DEFAULTS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="a folder laid out by benchmarks.datasets")
    parser.add_argument("--trials", type=int, default=60)
    parser.add_argument("--spread", type=float, default=0.25, help="of the logarithm of each factor")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--detector", default="linear+cae-ensemble")
    parser.add_argument("--live", nargs="+", default=(), help="suites to score from a cold start as well")
    args = parser.parse_args()
    if not (args.data / "catalog.csv").exists():
        parser.error(f"{args.data} has no catalog.csv. Lay it out with `python -m benchmarks.datasets`.")

    everything = list(load(args.data))
    if unknown := set(args.live) - {series.suite for series in everything}:
        parser.error(f"The catalog has no suite {', '.join(sorted(unknown))}.")

    corpus = [Residuals(series, args.detector) for series in everything]
    shipped, trials = measure(corpus, DEFAULTS), []
    for steps in random_steps(DEFAULTS, args.trials, args.spread, args.seed):
        trials.append(Trial(steps, measure(corpus, moved(DEFAULTS, steps))))
        print(f"trial {len(trials)}: {trials[-1].merit(shipped):.3f}", file=sys.stderr, flush=True)

    by_others = {suite: moved(DEFAULTS, best_steps(trials, shipped.keys() - {suite})) for suite in shipped}
    left_out = {}
    for suite, params in by_others.items():
        left_out |= measure([own for own in corpus if own.series.suite == suite], params)
    chosen = moved(DEFAULTS, best_steps(trials, shipped))
    print_table({"Shipped": shipped, "Left out": left_out, "Chosen by all": measure(corpus, chosen)})
    print("", *chosen, sep="\n", flush=True)

    live = {
        suite: measure_live((series for series in everything if series.suite == suite), by_others[suite])
        for suite in args.live
    }
    if live:
        print_table({"Left out, from a cold start": live})
        print_details("Left out, from a cold start", live)


if __name__ == "__main__":
    main()
