# yaml-language-server: $schema=../docs/study.schema.json
title: Darolles, Fan, Florens and Renault (2011), the other forms of the estimator
citation: >-
  Darolles, S., Fan, Y., Florens, J.-P. and Renault, E. (2011). Nonparametric instrumental
  regression.
note: >-
  The paper has no table, so there are no published values. The first design is the paper's. The
  second is ours: generalised kernels need a bounded support.
seed: 2011
replications: 150

designs:
  square:
    n: 1000
    parameters: {h_z: 0.45, h_w: 0.9}
    variables:
      w1, w2: multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]])
      v: normal(0, 0.27)
      z: 0.1*w1 + 0.1*w2 + v
      u: -0.5*v + normal(0, 0.05)
      y: z**2 + u
    roles: {y: y, z: [z], w: [w1, w2]}
    truth: {phi: z**2}
    evaluate_at:
      {start: 0.05, stop: 0.95, points: 19, transform: sqrt(0.026 + 0.27**2) * normal_quantile(p)}
  unit interval:
    n: 1000
    parameters: {h_z: 0.15, h_w: 0.15}
    variables:
      s: normal(0, 1)
      v: normal(0, 1)
      w: normal_cdf(s)
      z: normal_cdf(0.8*s + 0.6*v)
      y: z**2 - 0.1*v + normal(0, 0.05)
    roles: {y: y, z: [z], w: [w]}
    truth: {phi: z**2}
    evaluate_at: {start: 0.05, stop: 0.95, points: 19}

estimators:
  simplified: &tikhonov
    method: darolles
    options: &common {bandwidth_z: h_z, bandwidth_w: h_w, normalize: false}
    grid:
      alpha: {start: 1e-5, stop: 1, points: 11, spacing: log}
  local linear:
    <<: *tikhonov
    options: {<<: *common, degree: 1}
  two-step:
    <<: *tikhonov
    options: {<<: *common, system: two_step}
  generalised kernel:
    <<: *tikhonov
    options: {<<: *common, kernel: generalised}
    designs: [unit interval]
  two-step, generalised kernel:
    <<: *tikhonov
    options: {<<: *common, system: two_step, kernel: generalised}
    designs: [unit interval]
  iterated Tikhonov:
    <<: *tikhonov
    options: {<<: *common, scheme: iterated_tikhonov, iterations: 2}
  spectral cut-off:
    <<: *tikhonov
    options: {<<: *common, scheme: cutoff}
  Landweber-Fridman:
    method: darolles
    options: {<<: *common, scheme: landweber}
    grid:
      iterations: [3, 10, 30, 100, 300, 1000, 3000, 10000, 30000]
  simplified, h_z = 0.2:
    <<: *tikhonov
    options: {<<: *common, bandwidth_z: 0.2}
    designs: [square]
  two-step, h_z = 0.2:  # The two-step system estimates z^2 - h_z^2.
    <<: *tikhonov
    options: {<<: *common, bandwidth_z: 0.2, system: two_step}
    designs: [square]
  simplified, h_z = 0.1:
    <<: *tikhonov
    options: {<<: *common, bandwidth_z: 0.1}
    designs: [square]
  two-step, h_z = 0.1:
    <<: *tikhonov
    options: {<<: *common, bandwidth_z: 0.1, system: two_step}
    designs: [square]

tables:
  table1:
    title: Errors of phi at each form's best fixed tuning
    rows: [design, estimator]
    measures: [squared_bias, variance, mse]
    best: true
    decimals: 5
