# yaml-language-server: $schema=../docs/study.schema.json
title: Florens, Johannes and Van Bellegem (2008), separate and efficient estimation
citation: >-
  Florens, J.-P., Johannes, J. and Van Bellegem, S. (2008). Instrumental regression in partially
  linear models. Working paper of 24 January 2008.
note: The paper simulates neither estimator, so there are no published values. The designs are ours.
seed: 2008
replications: 500

designs:
  # The paper's design, with Var(u | w) = exp(g q - g^2 / 2) along the direction q of w that is
  # independent of E[x | w] and E[z | w]. The bound on SD(beta) is exp(-g^2 / 2) sqrt(6 / (35 n)).
  heteroscedastic:
    n: [250, 1000]
    parameters: {g: [0, 1]}
    variables:
      w1: normal(0, 1)
      w2: normal(0, 1)
      w3: normal(0, 1)
      e: normal(0, 1)
      q: (-3*w1 - w2 + 5*w3) / sqrt(35)
      z: w1 + 2*w2 + w3 + e + normal(0, 1)
      x: -2*w1 + w2 - w3 - 2*e + normal(0, 1)
      y: x + 0.25*z**2 + sqrt(exp(g*q - g**2/2)) * e
    roles: {y: y, x: [x], z: [z], w: [w1, w2, w3]}
    truth: &truth {beta: [1], phi: 0.25*z**2}
    evaluate_at: &points {start: -4.5, stop: 4.5, points: 19}
  independent:  # Section 3: x and z each have an instrument of their own.
    n: [250, 1000]
    variables:
      w1: normal(0, 1)
      w2: normal(0, 1)
      u: normal(0, 1)
      z: 2*w1 + u + normal(0, 1)
      x: 2*w2 - 2*u + normal(0, 1)
      y: x + 0.25*z**2 + u
    roles: {y: y, x: [x], z: [z], w: [w1, w2]}
    truth: *truth
    evaluate_at: *points

estimators:
  general (4.10):
    method: florens_johannes
    options: &general {alpha: 1e-3, bandwidth_z: 1.5, bandwidth_w: 0.6}
    intervals: [sandwich]
  efficient weighting:
    method: florens_johannes
    designs: [heteroscedastic]
    options: {<<: *general, weighting: efficient}
    intervals: [sandwich]
  separate (3.3):
    method: florens_johannes_separate
    designs: [independent]
    options: {bandwidth_w: 0.6}
    intervals: [sandwich]

tables:
  table1:
    title: Efficient weighting against the efficiency bound; g = 0 is homoscedastic
    where: {design: heteroscedastic, target: beta}
    rows: [g, n, estimator]
    measures: [bias, sd, robust_sd, bound on SD, sandwich_coverage]
    formulas: {bound on SD: exp(-g**2/2) * sqrt(6 / (35 * n))}
  separate:
    title: The separate estimator, with independent instruments
    note: phi is part of the separate estimator's error, so it is less precise (Theorem 3.2).
    where: {design: independent, target: beta}
    rows: [n, estimator]
    measures: [bias, sd, robust_sd, sandwich_coverage]
