"""Uses every public name that version 0.2.0 added, and leaves its numbers in `found`."""

import json

import numpy as np
import pandas as pd
from added import quadratic

import npivsim

rng = np.random.default_rng(8)
frame = pd.DataFrame(rng.normal(size=(200, 4)), columns=["w1", "w2", "c", "u"])
frame["unit"], frame["size"] = np.arange(200) // 5, rng.uniform(0.5, 2, 200)
frame["sex"] = rng.choice(["woman", "man"], 200)
frame["z"] = frame.w1 + 0.5 * frame.w2 + 0.5 * frame.u
frame["y"] = np.tanh(frame.z) + 0.5 * frame.c + (frame.sex == "man") + 0.3 * frame.u
splines = {"degree_z": 2, "segments_z": 3, "degree_w": 3, "segments_w": 2}
new = pd.DataFrame({"z": [-1.0, 0.5], "c": [0.0, 1.0], "sex": ["man", "woman"]})

found = {}
line = npivsim.fit(
    frame, formula="y ~ c + sex + [z ~ w1 + w2]", cluster="unit", weights="size", null={"z": 1}
)
found["line"] = [*line.beta, *line.beta_se, line.intercept, *line.anderson_rubin["z"][0]]
found["tests"] = line.diagnostics[["statistic", "p_value"]].to_numpy()
assert "tabular" in line.to_latex()
assert "<table" in line._repr_html_()
assert json.loads(line.to_json())["n"] == 200

roles = {"y": "y", "z": "z", "controls": ["c", "sex"], "w": ["w1", "w2"]}
curve = npivsim.fit(frame, **roles, options=splines, subset="size < 1.9", progress=False)
found["predict"] = curve.predict(new, new)
found["average"] = curve.average_derivative.to_numpy()
within = npivsim.fit(frame, **roles, options=splines, absorb="unit", cluster=frame.unit)
found["within"] = within.tidy().select_dtypes("number").to_numpy()
for shape in ("increasing", "decreasing", "convex", "concave"):
    shaped = npivsim.fit(frame, **roles, options={**splines, "shape": shape})
    found[shape] = shaped.predict([-1, 0, 1])
split = {"ridge_z": 1e-3, "ridge_w": 1e-3, "degree": 2, "segments": 2}
fit = npivsim.fit(frame, y="y", z="z", w="w1", method="split_sieve", options=split)
found["split_sieve"] = fit.predict([-1, 0, 1])

ranked = npivsim.run("panel.yaml", add=[quadratic], jobs=1, progress=False)
found["added"] = ranked.summary.query("estimator == 'quadratic' and measure == 'mse'").value
