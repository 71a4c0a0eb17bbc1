# yaml-language-server: $schema=../docs/study.schema.json
title: Bias, MSE and coverage of the tuning rules and their bands
note: >-
  There are no published values. A band covers if it holds the curve at all of its points, and its
  length is the mean over them. E[u | w] = 0 holds in every design but "invalid instrument".
seed: 13
replications: 200

designs:
  # The 13 designs on which the rules and the band were developed. A phi with a corner has no
  # derivative as a target.
  logarithmic:  # Newey and Powell (2003)
    n: 400
    functions: {g(z): log(abs(z - 1) + 1) * sign(z - 1)}
    variables:
      w: normal(0, 1)
      u, v: multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])
      z: w + v
      y: g(z) + u
    roles: &roles {y: y, z: [z], w: [w]}
    truth: {phi: g(z), derivative: 1 / (abs(z - 1) + 1)}
    evaluate_at: {start: -2.3, stop: 2.3, points: 25}
  sigmoid:  # Chen and Christensen (2018); Singh, Sahani and Gretton (2019)
    n: 1000
    functions: {g(z): log(abs(16*z - 8) + 1) * sign(z - 0.5)}
    variables:
      a: normal(0, 1)
      u, v: multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])
      z: normal_cdf((a + v) / sqrt(2))
      w: normal_cdf(a)
      y: g(z) + u
    roles: *roles
    truth: {phi: g(z), derivative: 16 / (abs(16*z - 8) + 1)}
    evaluate_at: {start: 0.02, stop: 0.98, points: 25}
  kink:
    n: 2000
    functions: {g(z): abs(z)}
    variables:
      w: uniform(-3, 3)
      e: normal(0, 1)
      z: w + e + normal(0, 0.1)
      y: g(z) + e + normal(0, 0.1)
    roles: *roles
    truth: {phi: g(z)}
    evaluate_at: {start: -3.2, stop: 3.2, points: 25}
  spreading first stage:
    n: 1000
    functions: {g(z): sin(z)}
    variables:
      w: normal(0, 1)
      u, v: multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]])
      z: w + 0.7 * exp(0.5 * w) * v
      y: g(z) + 0.7 * u
    roles: *roles
    truth: {phi: g(z), derivative: cos(z)}
    evaluate_at: {start: -1.7, stop: 2.2, points: 25}
  varying confounding:
    n: 1000
    functions: {g(z): z}
    variables:
      w: uniform(-1.7, 1.7)
      v: normal(0, 1)
      z: 0.7 * w + 0.7 * v
      y: g(z) + 0.6 * v * (1 + w) + normal(0, 0.3)
    roles: *roles
    truth: {phi: g(z), derivative: 1}
    evaluate_at: &central {start: -1.6, stop: 1.6, points: 25}
  bump:
    n: 1000
    functions: {g(z): z + exp(-8 * (z - 0.3)**2)}
    variables:
      w: normal(0, 1)
      u, v: multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])
      z: 0.8 * w + 0.6 * v
      y: g(z) + 0.6 * u
    roles: *roles
    truth: {phi: g(z), derivative: 1 - 16 * (z - 0.3) * exp(-8 * (z - 0.3)**2)}
    evaluate_at: *central
  half compliers:
    n: 2500
    functions: {g(z): sin(4*z) * log(z)}
    variables:
      a: normal(0, 1)
      u, v: multivariate_normal([0, 0], [[1, 0.75], [0.75, 1]])
      z: normal_cdf(bernoulli(0.5) * a + v)
      w: normal_cdf(a)
      y: g(z) + u
    roles: *roles
    truth: {phi: g(z), derivative: 4 * cos(4*z) * log(z) + sin(4*z) / z}
    evaluate_at: {start: 0.03, stop: 0.97, points: 25}
  cusp:
    n: 1000
    functions: {g(z): exp(-abs(z))}
    variables:
      w: normal(0, 0.26)
      v: normal(0, 0.189)
      z: w + v
      y: g(z) - 0.5 * v + normal(0, 0.05)
    roles: *roles
    truth: {phi: g(z)}
    evaluate_at: {start: -0.52, stop: 0.52, points: 25}
  weak:
    n: 500
    functions: {g(z): 0.5 * z + 0.25 * z**2}
    variables:
      w: normal(0, 1)
      u, v: multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]])
      z: 0.35 * w + 0.94 * v
      y: g(z) + 0.5 * u
    roles: *roles
    truth: {phi: g(z), derivative: 0.5 + 0.5 * z}
    evaluate_at: *central
  wavy:
    n: 1000
    functions: {g(z): sin(3*z)}
    variables:
      w: normal(0, 1)
      u, v: multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])
      z: 0.9 * w + 0.44 * v
      y: g(z) + 0.5 * u
    roles: *roles
    truth: {phi: g(z), derivative: 3 * cos(3*z)}
    evaluate_at: *central
  # The next two give almost the same data. No estimator can be good on both; a band must cover both.
  wave in the error:
    n: 1000
    functions: {g(z): z}
    variables:
      w: normal(0, 1)
      z: 0.8 * w + normal(0, 0.6)
      y: g(z) + 0.5 * (sin(4*z) - exp(-2.88) * sin(3.2*w)) + normal(0, 0.4)
    roles: *roles
    truth: {phi: g(z), derivative: 1}
    evaluate_at: *central
  wave in phi:
    n: 1000
    functions: {g(z): z + 0.5 * sin(4*z)}
    variables:
      w: normal(0, 1)
      z: 0.8 * w + normal(0, 0.6)
      y: g(z) + normal(0, 0.4)
    roles: *roles
    truth: {phi: g(z), derivative: 1 + 2 * cos(4*z)}
    evaluate_at: *central
  line:  # Two instruments with a first-stage F near 25.
    n: 500
    functions: {g(z): z}
    variables:
      w1: normal(0, 1)
      w2: normal(0, 1)
      u: normal(0, 1)
      z: sqrt(25 / n) * (w1 + w2) + 0.8 * u + normal(0, 0.6)
      y: g(z) + u
    roles: {y: y, z: [z], w: [w1, w2]}
    truth: {phi: g(z), derivative: 1}
    evaluate_at: *central

  # Written after the rules and the band were settled, and not changed since their first run.
  budget share:  # Skewed spending, instrumented by skewed income.
    n: 1500
    functions: {g(z): 0.1 + 0.4 / (1 + z)}
    variables:
      income: normal(0, 0.6)
      taste: normal(0, 1)
      w: exp(income)
      z: exp(0.6 * income + 0.35 * taste)
      y: g(z) + 0.03 * taste + normal(0, 0.06)
    roles: *roles
    truth: {phi: g(z), derivative: -0.4 / (1 + z)**2}
    evaluate_at: {start: 0.45, stop: 2.3, points: 25}
  five values:  # The instrument cannot identify more than a quartic.
    n: 1200
    functions: {g(z): 1.5 * tanh(z)}
    variables:
      w: binomial(4, 0.5)
      v: normal(0, 1)
      z: 0.8 * (w - 2) + 0.6 * v
      y: g(z) - 0.4 * v + normal(0, 0.5)
    roles: *roles
    truth: {phi: g(z), derivative: 1.5 / cosh(z)**2}
    evaluate_at: *central
  mass at zero:
    n: 1000
    functions: {g(z): sqrt(1 + 2*z)}
    variables:
      w: normal(0, 1)
      v: normal(0, 1)
      z: max(0.3 + 0.9 * w + 0.7 * v, 0)
      y: g(z) + 0.3 * v + normal(0, 0.4)
    roles: *roles
    truth: {phi: g(z), derivative: 1 / g(z)}
    evaluate_at: {start: 0, stop: 2.2, points: 25}
  folded first stage:  # w is uncorrelated with z, and the errors are skewed.
    n: 800
    functions: {g(z): exp(0.5 * z)}
    variables:
      w: uniform(-2, 2)
      v: exponential(1) - 1
      z: 0.7 * w**2 - 1 + 0.5 * v
      y: g(z) + 0.4 * v + 0.2 * (chi_squared(2) - 2)
    roles: *roles
    truth: {phi: g(z), derivative: 0.5 * g(z)}
    evaluate_at: {start: -1.2, stop: 1.7, points: 25}
  six instruments:  # Three of them are irrelevant.
    n: 600
    functions: {g(z): z - 0.15 * z**3}
    variables:
      w1: normal(0, 1)
      w2: normal(0, 1)
      w3: bernoulli(0.4)
      w4: normal(0, 1)
      w5: uniform(0, 1)
      w6: bernoulli(0.5)
      v: normal(0, 1)
      z: 0.4 * w1 + 0.3 * w2 + 0.5 * (w3 - 0.4) + 0.8 * v
      y: g(z) + 0.6 * v + normal(0, 0.5)
    roles: {y: y, z: [z], w: [w1, w2, w3, w4, w5, w6]}
    truth: {phi: g(z), derivative: 1 - 0.45 * z**2}
    evaluate_at: *central
  small sample:
    n: 100
    functions: {g(z): cos(z) + 0.5 * z}
    variables:
      w: normal(0, 1)
      v: student_t(5)
      z: 0.8 * w + 0.45 * v
      y: g(z) + 0.3 * v + 0.3 * student_t(4)
    roles: *roles
    truth: {phi: g(z), derivative: 0.5 - sin(z)}
    evaluate_at: *central
  endogenous x:
    n: 800
    functions: {g(z): 2 * logistic(3*z)}
    variables:
      w1: normal(0, 1)
      w2: normal(0, 1)
      u: normal(0, 1)
      x: 0.5 * w1 + 0.2 * w2 + 0.6 * u + normal(0, 0.5)
      z: 0.8 * w2 - 0.4 * u + normal(0, 0.45)
      y: 0.5 * x + g(z) + 0.7 * u
    roles: {y: y, x: [x], z: [z], w: [w1, w2]}
    truth: {beta: [0.5], phi: g(z)}
    evaluate_at: *central
  correlated control:  # x is exogenous, and moves with the bend of phi.
    n: 800
    functions: {g(z): 0.6 * z**2 / (1 + 0.3 * z**2)}
    variables:
      w: normal(0, 1)
      x: 0.5 * abs(w) + normal(0, 0.7)
      v: normal(0, 1)
      z: 0.75 * w + 0.2 * x + 0.6 * v
      y: g(z) - x + (0.4 * v + normal(0, 0.5)) * (1 + 0.3 * abs(x))
    roles: {y: y, x: [x], z: [z], w: [w, x]}
    truth: {beta: [-1], phi: g(z)}
    evaluate_at: *central
  one exogenous z:
    n: 600
    variables:
      w: normal(0, 1)
      v: normal(0, 1)
      z2: uniform(-1.5, 1.5)
      z1: 0.8 * w + 0.6 * v
      y: tanh(z1) * (1 + 0.5 * z2) + cos(z2) + 0.4 * v + normal(0, 0.4)
    roles: {y: y, z: [z1, z2], w: [w, z2]}
    truth: {phi: tanh(z1) * (1 + 0.5 * z2) + cos(z2), derivative: (1 + 0.5 * z2) / cosh(z1)**2}
    evaluate_at: &square
      z1: {start: -1.2, stop: 1.2, points: 5}
      z2: {start: -1.2, stop: 1.2, points: 5}
  two endogenous z:
    n: 600
    variables:
      w1: normal(0, 1)
      w2: normal(0, 1)
      u: normal(0, 1)
      z1: 0.85 * w1 + 0.3 * u + normal(0, 0.4)
      z2: 0.85 * w2 - 0.3 * u + normal(0, 0.4)
      y: exp(0.4 * z1) + sin(z2) + 0.3 * z1 * z2 + 0.6 * u
    roles: {y: y, z: [z1, z2], w: [w1, w2]}
    truth: {phi: exp(0.4 * z1) + sin(z2) + 0.3 * z1 * z2, derivative: 0.4 * exp(0.4 * z1) + 0.3 * z2}
    evaluate_at: *square

  # Written at the same time, each to break one thing that the band assumes.
  jump:  # It lies 0.03 from an evaluation point.
    n: 1000
    functions: {g(z): 0.3 * z + (z > 0.1)}
    variables: &plain
      w: normal(0, 1)
      v: normal(0, 1)
      z: 0.8 * w + 0.6 * v
      y: g(z) + 0.3 * v + normal(0, 0.4)
    roles: *roles
    truth: &curve {phi: g(z)}
    evaluate_at: *central
  spike:
    n: 1000
    functions: {g(z): 0.3 * z + exp(-200 * z**2)}
    variables: *plain
    roles: *roles
    truth: *curve
    evaluate_at: *central
  hidden wave:  # The confounding cancels the wave of phi in E[y | z].
    n: 1000
    functions: {g(z): z + 0.5 * sin(4*z)}
    variables:
      w: normal(0, 1)
      z: 0.8 * w + normal(0, 0.6)
      y: g(z) - 0.5 * (sin(4*z) - exp(-2.88) * sin(3.2*w)) + normal(0, 0.4)
    roles: *roles
    truth: *curve
    evaluate_at: *central
  invalid instrument:
    n: 1000
    functions: {g(z): sin(z)}
    variables: {<<: *plain, y: "g(z) + 0.3 * w + 0.3 * v + normal(0, 0.4)"}
    roles: *roles
    truth: *curve
    evaluate_at: *central

estimators:
  pilot: {method: sieve, intervals: [bias_aware, uniform, sandwich], details: false}
  moments: {method: sieve, options: {rule: moments}, intervals: [bias_aware, sandwich], details: false}
  lepski:  # Chen, Christensen and Kankanala
    method: sieve
    options: {rule: lepski}
    intervals: [adaptive]
    details: false
  gaussian_process: {method: gaussian_process, intervals: [bias_aware], details: false}
  tsls: {method: tsls, intervals: [sandwich], details: false}

tables:
  table1:
    title: Coverage of the 95% bands for phi, on the 13 development designs
    where:
      target: phi
      design: &developed
        [logarithmic, sigmoid, kink, spreading first stage, varying confounding, bump, half compliers,
         cusp, weak, wavy, wave in the error, wave in phi, line]
    <<: &coverage
      rows: [design]
      columns: [estimator]
      measures: [bias_aware_coverage, uniform_coverage, adaptive_coverage]
      footer: [least, mean]
      decimals: 2
  later_coverage:
    title: Coverage of the 95% bands for phi, on the 10 later designs
    where:
      target: phi
      design: &later
        [budget share, five values, mass at zero, folded first stage, six instruments, small sample,
         endogenous x, correlated control, one exogenous z, two endogenous z]
    <<: *coverage
  broken:
    title: Coverage of the 95% bands for phi, where their assumptions fail
    where: {target: phi, design: [jump, spike, hidden wave, invalid instrument]}
    <<: *coverage
    footer: []
  length:
    title: Length of the bands for phi, on the development designs
    where: {target: phi, design: *developed}
    <<: &length
      rows: [design]
      columns: [estimator]
      measures: [bias_aware_length, uniform_length, adaptive_length]
      footer: [geometric_mean]
      decimals: 2
  later_length:
    title: Length of the bands for phi, on the later designs
    where: {target: phi, design: *later}
    <<: *length
  errors:
    title: Errors of phi, on the development designs
    where: {target: phi, design: *developed}
    <<: &errors
      rows: [design]
      columns: [estimator]
      measures: [squared_bias, mse, max_error]
      footer: [greatest, geometric_mean]
  later_errors:
    title: Errors of phi, on the later designs
    where: {target: phi, design: *later}
    <<: *errors
  derivative:
    title: Coverage of the 95% bands for the derivative of phi
    where: {target: derivative}
    <<: *coverage
  slope:
    title: The slope of a straight line, with two instruments of F near 25
    where: {target: derivative, design: line}
    rows: [estimator]
    measures: [squared_bias, mse, sandwich_coverage]
    decimals: 4
  beta:
    title: Beta and its 95% intervals
    where: {target: beta}
    rows: [design, estimator]
    measures: [bias, mse, sandwich_coverage, bias_aware_coverage]
    decimals: 3
