title: A small study
seed: 7
replications: 12
designs:
  base:
    n: [60]
    parameters: {slope: 1}
    variables:
      w1: normal(0, 1)
      w2: normal(0, 1)
      u: normal(0, 1)
      z: 2*w1 + u
      x: 2*w2 - u
      y: slope*x + 0.25*z**2 + u
    roles: {y: y, x: [x], z: [z], w: [w1, w2]}
    truth: {beta: [slope], phi: 0.25*z**2}
    evaluate_at: {start: -2, stop: 2, points: 5}
estimators:
  IV:
    method: florens_johannes
    options: {bandwidth_z: 1.0, bandwidth_w: 0.6}
    grid: {alpha: [3e-3, 0.1]}
    intervals: [sandwich, bootstrap]
  tuned: {method: sieve, intervals: [uniform]}
published:
  replications: 100
  where: {estimator: IV, target: beta}
  keys: [alpha]
  measures: {mean: 2}
  values: [[0.003, 1.0], [0.1, 5.0]]
  known_differences: [{where: {alpha: 0.1}, reason: An invented value.}]
tables:
  main: {rows: [estimator, target], measures: [mean, mse]}
  intervals: {rows: [estimator, target], measures: [sandwich_coverage, uniform_coverage]}
figures:
  figure1: {layers: [{draw: truth}, {draw: mean, where: {alpha: 0.1}}]}
