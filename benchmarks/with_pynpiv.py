"""Times pynpiv in its own environment: `fixed` with no band, or `tuned` with its bands."""

import json
import sys
import time
from statistics import median

import numpy as np
from npiv import npiv

sample, tuned, times = dict(np.load(sys.argv[1])), sys.argv[2] == "tuned", []
y, z, w, points = (sample[name].reshape(-1, 1) for name in ("y", "z", "w", "points"))
sizes = {} if tuned else {"J_x_degree": 3, "J_x_segments": 2, "K_w_degree": 4, "K_w_segments": 5}
for _ in range(3 if tuned else 21):
    started = time.perf_counter()
    result = npiv(y, z, w, points, **sizes, progress=False, ucb_h=tuned, ucb_deriv=tuned)
    times.append(time.perf_counter() - started)
print(json.dumps({"seconds": median(times), "answer": np.ravel(result["h"]).tolist()}))
