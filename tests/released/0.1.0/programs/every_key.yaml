name: keys
title: Every key of a study
citation: No paper
note: A note.
seed: 11
replications: 8
level: 0.9
designs:
  partly linear:
    n: [60, 90]
    parameters: {effect: [1, 2]}
    functions:
      g(z): 0.25*z**2
    variables:
      w1, w2: multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]])
      u: skewed(1)
      z: 2*w1 + u
      x: 2*w2 - u + uniform(-1, 1)
      y: effect*x + g(z) + u
    roles: {y: y, x: [x], z: [z], w: [w1, w2]}
    truth: {beta: [effect], phi: g(z), derivative: 0.5*z, inner_products: {line: z}}
    evaluate_at: {start: 0.2, stop: 0.8, points: 3, transform: 2*normal_quantile(p)}
    hypotheses: {size: [effect], power: [effect + 0.3]}
  square:
    n: 70
    functions:
      f(a, b): 1 + 3*a*b
    variables:
      z, w: unit_square(f)
      y: sum(sin(j*z) / j, j, 1, 3) + student_t(5) / 10
    roles: {y: y, z: [z], w: [w]}
    truth: {phi: "sum(sin(j*z) / j, j, 1, 3)"}
    evaluate_at: [0.25, 0.5, 0.75]
  path:
    n: 50
    variables:
      path: brownian(10)
      y: integral(path, t) + normal(0, 0.1)
    roles: {y: y, x: [path]}
    truth: {phi: t}
    evaluate_at: [0.3, 0.6]
estimators:
  IV:
    method: florens_johannes
    options: {bandwidth_z: 2 * n**(-1/5), bandwidth_w: [0.6, 0.7]}
    grid: {alpha: {start: 1e-3, stop: 0.1, points: 2, spacing: log}}
    intervals: [sandwich, bootstrap, uniform]
    intervals_at: {alpha: 0.1}
    designs: [partly linear]
  own:
    method: polynomial
    options: {degree: 2, rule: wide}
    intervals: [sandwich]
    designs: [partly linear]
    benchmark: IV
  naive:
    method: ols
    roles: {y: y, x: [x]}
    designs: [partly linear]
    details: false
  smooth:
    method: darolles
    options: {bandwidth_z: 0.2, bandwidth_w: 0.2, alpha: 0.01}
    intervals: uniform
    designs: [square]
  functional: {method: functional_regression, options: {alpha: 1e-4}, designs: [path]}
published:
  replications: 100
  where: {target: beta, effect: 1}
  keys: [estimator, n]
  measures: {mean: 2}
  values:
    - [naive, 60, 5.0]
    - [own, 60, 1.0]
  known_differences:
    - where: {estimator: naive, measure: mean}
      reason: It is invented.
tables:
  main:
    title: Beta
    note: Another note.
    where: {target: beta}
    rows: [effect, n]
    columns: [estimator]
    measures: [mean, sd, bound]
    formulas: {bound: effect / sqrt(n)}
    best: true
    decimals: 3
  intervals:
    where: {target: phi}
    measures: [mse, sandwich_coverage, bootstrap_bias_removed, uniform_length]
    geometric_mean: true
rates:
  - {where: {target: beta, estimator: own}, paper: -1}
figures:
  curves:
    title: Curves
    xlabel: z
    ylabel: phi
    where: {design: square}
    layers:
      - {draw: data}
      - {draw: histogram}
      - {draw: truth, label: truth}
      - {draw: function, expression: z**2}
      - {draw: estimate, where: {estimator: smooth}}
      - {draw: estimate, method: kernel_regression, options: {bandwidth_z: 0.1}}
      - {draw: replications}
      - {draw: mean}
      - {draw: band}
  criterion:
    where: {design: square}
    layers: [{draw: criterion}]
