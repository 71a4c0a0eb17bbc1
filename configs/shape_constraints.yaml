# The sieve's option `shape`: its gain where the shape holds, its harm where it does not, and its test.
title: A sieve with a shape constraint
note: There are no published values. A flagged fit is one whose data reject the shape at 5%.
seed: 6
replications: 80

designs:
  logistic:  # The simulation of Chetverikov and Wilhelm. Increasing.
    n: 800
    functions: {g(z): logistic(z / 2)}
    variables:
      w: normal(0, 1)
      u, v: multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])
      z: 2 * w + v
      y: g(z) + u
    roles: &roles {y: y, z: [z], w: [w]}
    truth: &truth {phi: g(z)}
    evaluate_at: {start: -3.7, stop: 3.7, points: 25}
  weak:  # Increasing and concave, like an Engel curve.
    n: 500
    functions: {g(z): -log1p(exp(-2 * z)) / 2}
    variables:
      w: normal(0, 1)
      u, v: multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]])
      z: 0.35 * w + 0.94 * v
      y: g(z) + 0.5 * u
    roles: *roles
    truth: *truth
    evaluate_at: &central {start: -1.6, stop: 1.6, points: 25}
  # A flat curve is on the edge of every shape, where a test is most likely to reject a true one.
  flat: &strong
    n: 1000
    functions: {g(z): 0 * z}
    variables:
      w: normal(0, 1)
      u, v: multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])
      z: 0.8 * w + 0.6 * v
      y: g(z) + 0.5 * u * sqrt(0.5 + 0.5 * w**2)
    roles: *roles
    truth: *truth
    evaluate_at: *central
  # Neither of these is increasing or concave.
  dip:
    <<: *strong
    functions: {g(z): 0.5 * z - sin(1.5 * z) * exp(-z**2 / 2)}
  valley:
    <<: *strong
    functions: {g(z): 0.25 * z**2}

estimators:
  fixed:
    method: sieve
    options: &fixed {degree_z: 2, segments_z: 4, degree_w: 3, segments_w: 4}
    details: false
  fixed, increasing: {method: sieve, options: {<<: *fixed, shape: increasing}, details: false}
  fixed, concave:
    method: sieve
    options: {<<: *fixed, shape: concave}
    designs: &not_logistic [weak, flat, dip, valley]
    details: false
  self-tuned: &tuned {method: sieve, intervals: [bias_aware]}
  self-tuned, increasing: {<<: *tuned, options: {shape: increasing}}
  self-tuned, concave: {<<: *tuned, options: {shape: concave}, designs: *not_logistic}

tables:
  table1:
    title: The MSE of phi
    rows: [estimator]
    columns: [design]
    measures: [mse]
  bands:
    title: The squared bias, and the bias_aware band
    where: {estimator: [self-tuned, "self-tuned, increasing", "self-tuned, concave"]}
    rows: [design, estimator]
    measures: [squared_bias, bias_aware_coverage, bias_aware_length]
