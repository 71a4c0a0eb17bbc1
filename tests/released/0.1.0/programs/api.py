"""Uses every public name of version 0.1.0, and leaves its numbers in `found`."""

import numpy as np
import pandas as pd

import npivsim

rng = np.random.default_rng(7)
w, u = rng.normal(size=(150, 2)), rng.normal(size=150)
z, x = w[:, 0] + 0.5 * u, w[:, 1] - 0.5 * u + 0.3 * rng.normal(size=150)
y = x + np.sin(z) + 0.3 * u
frame = pd.DataFrame({"y": y, "x": x, "z": z, "w1": w[:, 0], "w2": w[:, 1]})
linear, curved = {"x": "x", "z": "z", "w": ["w1", "w2"]}, {"z": "z", "w": "w1"}
widths = {"bandwidth_z": 0.5, "bandwidth_w": 0.6}
splines = {"degree_z": 3, "segments_z": 2, "degree_w": 2, "segments_w": 2, "knots": "quantiles"}
FITS = {
    "hall_horowitz_kernel": (curved, {"ridge": 0.01, "bandwidth": 0.2}),
    "hall_horowitz_series": (curved, {"ridge": 0.01, "terms": 4}),
    "darolles": (curved, {**widths, "rule": "residual"}),
    "florens_johannes": (linear, {**widths, "alpha": 0.01}),
    "florens_lapenta": (linear, {"bandwidth_z": 0.5, "iterations": 30}),
    "sieve": (linear, splines),
    "control_function": (curved, {**widths, "bandwidth_v": 0.4}),
    "local_iv": (curved, {**widths, "alpha": 0.05}),
    "additive": ({"z": ["z", "x"]}, {"bandwidth_z": 0.6}),
    "repeated_measurements": ({"z": ["z", "x"]}, {"bandwidth_z": 0.6}),
    "functional_regression": ({"x": ["z", "x", "w1"]}, {"alpha": 0.01}),
    "kernel_regression": (linear, {"bandwidth_z": 0.4, "degree": 1}),
    "ols": (linear, {}),
    "tsls": (linear, {"intercept": False}),
}

found = {}
for name, (roles, options) in FITS.items():
    fit = npivsim.fit(frame, y="y", **roles, method=name, options=options, progress=False)
    assert isinstance(fit, npivsim.FitResult)
    assert (fit.method, fit.n) == (name, 150)
    assert fit.options.items() >= {**options, **fit.chosen}.items()
    assert name in repr(fit)
    found[name] = fit.tidy(derivative=True).select_dtypes("number").to_numpy()[::3]

fit = npivsim.fit(y=y, x=x, z=z, w=w, options=splines, at=[0, 1], interval="uniform", level=0.9)
found["beta"] = [fit.beta, fit.beta_se]
found["predict"] = [fit.predict([0, 1]), fit.predict([0, 1], x=[1, 2]), fit.derivative([0, 1], "z")]
assert 0 < fit.singular_values[0] <= 1
assert fit.to_csv().startswith("target,term,z,estimate,se,lower,upper\n")
fit.plot("api.svg")
separate = {"method": "florens_johannes_separate", "options": {"bandwidth_w": 0.6}}
found["separate"] = npivsim.fit(frame, y="y", **linear, **separate).beta


@npivsim.estimator
def mean(y, x, z, w, shrink=1.0):
    return npivsim.Estimate(beta=[shrink * y.mean()])


frame.to_csv("frame.csv", sep=";", index=False)
own = {"method": mean, "interval": "bootstrap", "resamples": 25, "seed": 1, "plugins": []}
found["own"] = npivsim.fit("frame.csv", y="y", x="x", reading={"separator": ";"}, **own).beta_se

how = {"replications": 3, "seed": 2, "jobs": 1, "fresh": True, "progress": False}
study = npivsim.run("every_key.yaml", out="api", plugins=["plugin.py"], scheduler=None, **how)
again = npivsim.read_results("keys", out="api")
assert isinstance(again, npivsim.StudyResult)
assert (again.folder, again.tables) == (study.folder, ["table1", "intervals"])
assert again.table("intervals", "csv") == study.table(name="intervals", format="csv")
found["study"] = study.summary.query("measure == 'mse'").value
found["coverage"] = study.coverage.mean_length
found["curves"] = study.curves["mean"]
found["comparison"] = study.comparison.value
found["rates"] = study.frame("rates").slope

for error in (npivsim.InputError, npivsim.EstimationError, npivsim.RunError):
    assert issubclass(error, npivsim.NpivsimError)
assert npivsim.__version__
