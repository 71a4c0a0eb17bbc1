# yaml-language-server: $schema=../docs/study.schema.json
title: Whether self-tuned methods lean towards OLS
note: >-
  There are no published values. phi is a line of slope 1, and OLS tends to 1.73. Each number is the
  slope of the least-squares line through an estimated curve.
seed: 21
replications: 100

designs:
  line:  # Two instruments with a first-stage F near 25.
    n: 500
    variables:
      w1: normal(0, 1)
      w2: normal(0, 1)
      u: normal(0, 1)
      z: sqrt(25 / n) * (w1 + w2) + 0.8 * u + normal(0, 0.6)
      y: z + u
    roles: {y: y, z: [z], w: [w1, w2]}
    truth:
      phi: z
      # The points are symmetric and their mean square is 1, so the mean of z phi(z) is that slope.
      inner_products: {slope: z}
    evaluate_at: {start: -12, stop: 12, points: 25, transform: p / sqrt(52)}

estimators:
  sieve: {method: sieve, details: false}
  gaussian_process: {method: gaussian_process, details: false}
  darolles: {method: darolles, details: false}
  kernel_iv: {method: kernel_iv, details: false}
  control_function: {method: control_function, details: false}
  local_iv: {method: local_iv, details: false}
  hall_horowitz_series: {method: hall_horowitz_series, details: false}
  hall_horowitz_kernel: {method: hall_horowitz_kernel, details: false}
  florens_johannes: {method: florens_johannes, details: false}
  florens_lapenta: {method: florens_lapenta, details: false}
  tsls: {method: tsls, details: false}
  ols: {method: ols, details: false}

tables:
  slopes:
    where: {target: "inner[slope]"}
    rows: [estimator]
    measures: [mean, sd, rmse]
    decimals: 2
