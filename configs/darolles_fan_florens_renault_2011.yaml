# yaml-language-server: $schema=../docs/study.schema.json
title: Darolles, Fan, Florens and Renault (2011), the example of Section 5
citation: >-
  Darolles, S., Fan, Y., Florens, J.-P. and Renault, E. (2011). Nonparametric instrumental
  regression.
note: >-
  The paper has graphs and no table, so there are no published values. The covariance of the
  instruments is illegible in our copy: unit variances and covariance 0.3 are an assumption.
seed: 2011
replications: 150

designs:
  square: &square
    n: 1000
    parameters: {h_w: 0.9}  # The paper's bandwidth on w.
    functions:
      phi(z): z**2
    variables:
      w1, w2: multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]])
      v: normal(0, 0.27)
      z: 0.1*w1 + 0.1*w2 + v
      u: -0.5*v + normal(0, 0.05)
      y: phi(z) + u
    roles: {y: y, z: [z], w: [w1, w2]}
    truth: {phi: phi(z), derivative: 2*z}
    evaluate_at:  # The 19 quantiles of z from 5% to 95%.
      {start: 0.05, stop: 0.95, points: 19, transform: sqrt(0.026 + 0.27**2) * normal_quantile(p)}
  exponential:
    <<: *square
    parameters: {h_w: 0.25}
    functions:
      phi(z): exp(-abs(z))
    truth: {phi: phi(z)}

estimators:
  Tikhonov:
    method: darolles
    options: {bandwidth_z: 0.45, bandwidth_w: h_w, normalize: false}
    grid:
      alpha: {start: 1e-6, stop: 0.1, points: 26, spacing: log}
    intervals: [sandwich, bootstrap]
    intervals_at: {alpha: [2.51e-4, 1e-2]}
  residual rule:
    method: darolles
    options: {bandwidth_z: 0.45, bandwidth_w: h_w, rule: residual, normalize: false}
    benchmark: Tikhonov
  kernel regression:
    method: kernel_regression
    options: {bandwidth_z: 0.45, normalize: false}

tables:
  table1:
    title: Errors of phi at n = 1000, with Tikhonov at its best fixed alpha
    where: {target: phi}
    rows: [design, estimator]
    measures: [squared_bias, variance, mse]
    best: true
    decimals: 5
  by_alpha:
    title: MSE of phi along the grid of alpha
    where: {estimator: Tikhonov, target: phi}
    rows: [alpha]
    columns: [design]
    measures: [mse]
    decimals: 5
  derivative:
    title: Errors of the derivative of phi, with Tikhonov at its best fixed alpha
    where: {target: derivative}
    rows: [design, estimator]
    measures: [squared_bias, variance, mse]
    best: true
  intervals:
    title: Pointwise intervals, averaged over the 19 points
    note: >-
      Regularisation bias makes intervals cover the truth too seldom. With the bias removed they are
      scored against the mean of the estimates.
    rows: [design, target, alpha]
    measures: [sandwich_coverage, sandwich_bias_removed, bootstrap_coverage, bootstrap_bias_removed]

figures:  # The paper does not give the alpha of its graphs.
  graph1:
    title: Graph 1. phi(z) = z^2, one sample, alpha = 0.000251
    where: {design: square}
    layers:
      - &data {draw: data, label: data}
      - &truth {draw: truth, label: truth}
      - {draw: estimate, where: {alpha: 2.51e-4}, label: instrumental estimate}
      - &naive {draw: estimate, where: {estimator: kernel regression}, label: kernel regression}
  graph2:
    title: Graph 2. phi(z) = z^2, one sample, several values of alpha
    where: {design: square}
    layers: &several
      - *truth
      - {draw: estimate, where: {alpha: [1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1]}}
  graph3:
    title: Graph 3. phi(z) = z^2, 150 samples, alpha = 0.000251
    where: {design: square, alpha: 2.51e-4}
    layers:
      - {draw: replications, label: estimates}
      - *truth
  graph4:
    title: Graph 4. phi(z) = exp(-|z|), one sample, alpha = 0.00001
    where: {design: exponential}
    layers:
      - *data
      - *truth
      - {draw: estimate, where: {alpha: 1e-5}, label: instrumental estimate}
      - *naive
  graph5:
    title: Graph 5. phi(z) = exp(-|z|), one sample, several values of alpha
    where: {design: exponential}
    layers: *several
  graph6:
    title: Graph 6. phi(z) = exp(-|z|), the residual rule on one sample
    where: {design: exponential}
    xlabel: alpha
    ylabel: squared residual / alpha^2
    layers:
      - {draw: criterion, where: {estimator: residual rule}, label: criterion}
