"""Times pynpiv in its own environment: phi, its derivative and their errors, with no bootstrap."""

import json
import sys
import time
from statistics import median

import numpy as np
from npiv import npiv

sample, times = dict(np.load(sys.argv[1])), []
y, z, w, points = (sample[name][:, None] for name in ("y", "z", "w", "points"))
sizes = {"J_x_degree": 3, "J_x_segments": 2, "K_w_degree": 4, "K_w_segments": 5}
for _ in range(21):
    started = time.perf_counter()
    result = npiv(y, z, w, points, **sizes, progress=False, ucb_h=False, ucb_deriv=False)
    times.append(time.perf_counter() - started)
print(json.dumps({"seconds": median(times), "answer": np.ravel(result["h"]).tolist()}))
