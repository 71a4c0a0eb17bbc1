# Every key that version 0.2.0 added, at fixed tuning.
title: A panel
note: Units have effects and share part of their errors.
scorecard: later
seed: 11
replications: 6
designs:
  panel:
    n: [160]
    parameters: {effect: [0, 1]}
    variables:
      unit: row() // 4
      group: row() % 3
      size: uniform(0.5, 2)
      a: shared(unit, normal(0, 1))
      c: normal(0, 1)
      w1: normal(0, 1) + 0.3*a
      w2: normal(0, 1)
      w3: normal(0, 1)
      u: shared(unit, normal(0, 0.3)) + normal(0, 0.4)
      x: w1 + 0.5*w3 + u
      z: 1.5*w2 - u
      y: x + 0.5*c + tanh(z) + effect*a + u
      wage: exp(y / 4)
    roles: {y: y, x: [x, c], z: [z], w: [w1, w2, w3, c]}
    truth: {beta: [1, 0.5], phi: tanh(z)}
    evaluate_at: [-1, 0, 1]
    hypotheses: {true: [1, 0.5]}
estimators:
  liml: {method: liml, options: {fuller: 1}, intervals: [full_bootstrap], resamples: 20}
  within:
    method: sieve
    options: &splines {degree_z: 2, segments_z: 2, degree_w: 2, segments_w: 2, basis_w: additive}
    roles: {y: y, x: [x, c], z: [z], w: [w1, w2, w3, c], cluster: unit, weights: size, absorb: [unit]}
    intervals: [sandwich, uniform, bootstrap]
  increasing: {method: sieve, options: {<<: *splines, shape: increasing}, benchmark: within}
published:
  replications: 100
  where: {target: phi, effect: 0}
  keys: [estimator]
  measures: {mean_log10_mse: 2, spread: 2, estimate: 2}
  points: [0]
  accuracy: 0.01
  quoted: [network]
  values: [[within, -2.0, 0.4, 0.0], [liml, 3.0, 0.1, 0.0], [network, -1.0, 0.3, 0.1]]
  known_differences: [{where: {estimator: liml}, reason: An invented value., range: [-3, 1]}]
tables:
  main:
    where: {target: phi}
    rows: [effect, estimator]
    measures: [rank, mse, mae, max_error]
    ranked: true
    verdicts: false
    footer: [mean, geometric_mean, least, greatest]
  errors:
    where: {target: "beta[x]"}
    rows: [effect, estimator]
    measures: [relative_bias, median_bias, se_ratio, sandwich_coverage, full_bootstrap_length]
figures:
  mean: {range: sample, where: {effect: 0}, layers: [{draw: truth}, {draw: estimate, where: {estimator: within}}]}
