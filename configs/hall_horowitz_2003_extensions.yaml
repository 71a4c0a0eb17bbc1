# yaml-language-server: $schema=../docs/study.schema.json
title: Hall and Horowitz (2003), the series and multivariate estimators
citation: >-
  Hall, P. and Horowitz, J. L. (2003). Nonparametric methods for inference in the presence of
  instrumental values. cemmap working paper CWP02/03.
note: >-
  The paper simulates neither estimator, so there are no published values. The first design is the
  paper's. The others are ours: one adds an exogenous control c, and one has two endogenous z.
seed: 2003
replications: 300

designs:
  section_5:
    n: 200
    functions:  # The paper's X is z. It cuts each series at 100 terms.
      g(z): sqrt(2) * sum((-1)**(j + 1) * sin(j*pi*z) / j**2, j, 1, 100)
      density(z, w): sum((-1)**(j + 1) * sin(j*pi*z) * sin(j*pi*w) / j, j, 1, 100)
      # The integral of the density over z, and E[g(z) | w]. The constant C_f cancels.
      marginal(w): sum(2 * sin((2*k - 1)*pi*w) / (pi * (2*k - 1)**2), k, 1, 50)
      regression(w): sum(sin(j*pi*w) / j**3, j, 1, 100) / (sqrt(2) * marginal(w))
    variables:
      z, w: unit_square(density)
      y: regression(w) + normal(0, 0.1)  # The paper's N(0, 0.01) states a variance.
    roles: {y: y, z: [z], w: [w]}
    truth: {phi: g(z)}
    evaluate_at: {start: 0.05, stop: 0.95, points: 19}
  control:
    n: [500, 2000]
    functions:
      g(z, c): sin(pi*z) * (0.5 + c)
    variables:
      s: normal(0, 1)
      v: normal(0, 1)
      c: uniform(0, 1)
      w: normal_cdf(s)
      z: normal_cdf(0.8*s + 0.6*v + 0.5*(c - 0.5))
      y: g(z, c) + 0.3*v + normal(0, 0.1)
    roles: {y: y, z: [z, c], w: [w, c]}
    truth: {phi: "g(z, c)"}
    evaluate_at: {z: {start: 0.1, stop: 0.9, points: 9}, c: [0.3, 0.5, 0.7]}
  two endogenous:
    n: 500
    functions:
      g(z1, z2): sin(pi*z1) * (0.5 + z2)
    variables:
      s1: normal(0, 1)
      s2: normal(0, 1)
      v1: normal(0, 1)
      v2: normal(0, 1)
      w1: normal_cdf(s1)
      w2: normal_cdf(s2)
      z1: normal_cdf(0.8*s1 + 0.6*v1)
      z2: normal_cdf(0.8*s2 + 0.6*v2)
      y: g(z1, z2) + 0.2*(v1 + v2) + normal(0, 0.1)
    roles: {y: y, z: [z1, z2], w: [w1, w2]}
    truth: {phi: "g(z1, z2)"}
    evaluate_at: {z1: &inner [0.1, 0.3, 0.5, 0.7, 0.9], z2: *inner}

estimators:
  series:
    method: hall_horowitz_series
    designs: [section_5]
    options: {normalize: false}
    grid: &series
      terms: [3, 4, 6, 10, 15, 25, 40]
      ridge: [0.003, 0.01, 0.03, 0.1]
    intervals: [sandwich, bootstrap]
    intervals_at: {terms: 4, ridge: 0.01}
  banded series:
    method: hall_horowitz_series
    designs: [section_5]
    options: {band: 3, normalize: false}
    grid: *series
  multivariate kernel:
    method: hall_horowitz_kernel
    designs: [control]
    options: {bandwidth: 0.2, bandwidth_controls: 0.25, nodes: 50, normalize: false}
    grid:
      ridge: [0.001, 0.003, 0.01, 0.03, 0.1, 0.3]
  kernel of order 2: &bivariate
    method: hall_horowitz_kernel
    designs: [two endogenous]
    options: {nodes: 12, normalize: false}
    grid:
      bandwidth: [0.35, 0.6, 1, 2, 5]
      ridge: [0.003, 0.01, 0.03, 0.1]
  kernel of order 4:  # MV.5
    <<: *bivariate
    options: {order: 4, nodes: 12, normalize: false}
  kernel regression:
    method: kernel_regression
    designs: [control, two endogenous]
    options: {bandwidth_z: 0.08, degree: 1}

tables:
  table1:
    title: Errors of phi at each estimator's best fixed tuning
    rows: [design, estimator, n]
    measures: [squared_bias, variance, mse]
    best: true
  series:
    title: MSE of the series estimator, whole and with a band of 3
    where: {design: section_5}
    rows: [estimator, terms]
    columns: [ridge]
    measures: [mse]
