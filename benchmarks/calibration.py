"""Does a calibrated study predict the error and the coverage of the design behind its data?

For each design of calibration.yaml, this calibrates to a few of its samples, runs each study that
`calibrate` writes, and compares the results with the design's own. Run it as

    python -m benchmarks.calibration FOLDER [SAMPLES]

FOLDER keeps the studies and their draws, so that a second run only prints.
"""

import sys
from pathlib import Path

import pandas as pd

import npivsim
from npivsim.runs.replay import draw_sample
from npivsim.study.loading import LoadedStudy, load_study

KNOWN = Path(__file__).with_suffix(".yaml")
SAMPLES = 6
#: The estimator whose intervals are compared, and their kinds.
BANDED, KINDS = "sieve pilot", ["sandwich", "credible", "bias_aware"]


def measures(result: npivsim.StudyResult) -> pd.DataFrame:
    """Return, for each design, every estimator's RMSE of phi and each kind's coverage."""
    errors = result.summary.query("target == 'phi' and measure == 'rmse'")
    covered = result.coverage.query("target == 'phi' and estimator == @BANDED")
    return errors.pivot_table("value", "design", "estimator").join(
        covered.pivot_table("coverage", "design", "interval")[KINDS]
    )


def calibrated(known: LoadedStudy, design: str, replication: int, folder: Path) -> pd.DataFrame:
    """Return the measures, by truth, of the study that is calibrated to one sample of a design."""
    path = folder / f"{design}_{replication}.yaml"
    if not path.exists():
        data = pd.DataFrame(draw_sample(known, replication, {"design": design}, None))
        roles = known.study.designs[design].roles.model_dump(exclude_defaults=True)
        npivsim.calibrate(data, name=path, **roles)
    chosen = {"estimator": list(known.study.estimators)}
    return measures(npivsim.run(path, out=folder, where=chosen, jobs=1, progress=False))


def spread(values: pd.Series) -> str:
    """Return the median over the samples, with the least and the greatest."""
    return f"{values.median():.2f} ({values.min():.2f} to {values.max():.2f})"


def compare(own: pd.Series, studies: list[pd.DataFrame]) -> pd.DataFrame:
    """Return a design's own measures beside their mean and their worst over the truths."""
    errors = [name for name in own.index if name not in KINDS]
    mean = pd.DataFrame([each.mean() for each in studies])
    worst = pd.DataFrame([pd.concat([each[errors].max(), each[KINDS].min()]) for each in studies])
    picked = worst[errors].idxmin(axis=1).map(own) / own[errors].min()
    for predicted in (mean, worst):
        predicted[errors] /= own[errors]
    table = pd.DataFrame(
        {"own": own.round(3), "mean": mean.apply(spread), "worst": worst.apply(spread)}
    )
    table.loc["RMSE of the choice / least"] = ["", "", spread(picked)]
    return table


def main(folder: Path, samples: int = SAMPLES) -> None:
    """Print a table for each design. Its RMSEs under `mean` and `worst` are ratios to its own."""
    folder.mkdir(parents=True, exist_ok=True)
    known = load_study(KNOWN)
    own = measures(npivsim.run(KNOWN, out=folder, jobs=1, progress=False))
    for design in known.study.designs:
        studies = [calibrated(known, design, k, folder) for k in range(1, samples + 1)]
        print(f"\n{design}\n{compare(own.loc[design], studies).to_string()}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
