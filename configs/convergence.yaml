# yaml-language-server: $schema=../docs/study.schema.json
title: Rates of convergence of each paper's main estimator
note: >-
  There are no published values. A paper's rate is an asymptotic upper bound, so a fitted slope may
  be steeper. None is given for Hall and Horowitz's own design (alpha = beta = 2), which fails their
  condition A.3, nor for phi in the partly linear papers.
seed: 1
replications: 200

designs:
  hall_horowitz:
    n: &sizes [125, 250, 500, 1000, 2000]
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
  hall_horowitz A.3:  # alpha = 2 and beta = 9/2. z and w are uniform, and lambda_j = 1 / (2j)^2.
    n: *sizes
    functions:
      g(z): sqrt(2) * sum(cos(j*pi*z) / j**4.5, j, 1, 100)
      density(z, w): 1 + sum(cos(j*pi*z) * cos(j*pi*w) / j, j, 1, 100)
      regression(w): sum(cos(j*pi*w) / j**5.5, j, 1, 100) / sqrt(2)
    variables:
      z, w: unit_square(density)
      y: regression(w) + normal(0, 0.1)
    roles: {y: y, z: [z], w: [w]}
    truth: {phi: g(z)}
    evaluate_at: {start: 0.05, stop: 0.95, points: 19}
  darolles:
    n: *sizes
    variables:
      w1, w2: multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]])
      v: normal(0, 0.27)
      z: 0.1*w1 + 0.1*w2 + v
      y: z**2 - 0.5*v + normal(0, 0.05)
    roles: {y: y, z: [z], w: [w1, w2]}
    truth: {phi: z**2}
    evaluate_at:
      {start: 0.05, stop: 0.95, points: 19, transform: sqrt(0.026 + 0.27**2) * normal_quantile(p)}
  partly linear:
    n: *sizes
    variables:
      w1: normal(0, 1)
      w2: normal(0, 1)
      w3: normal(0, 1)
      u: normal(0, 1)
      z: w1 + 2*w2 + w3 + u + normal(0, 1)
      x: -2*w1 + w2 - w3 - 2*u + normal(0, 1)
      y: x + 0.25*z**2 + u
    roles: {y: y, x: [x], z: [z], w: [w1, w2, w3]}
    truth: {beta: [1], phi: 0.25*z**2}
    evaluate_at: {start: -4.5, stop: 4.5, points: 19}
  phi not identified:  # Only the binary w1 moves z.
    n: *sizes
    variables:
      w1: 2*bernoulli(0.5) - 1
      w2: normal(0, 1)
      u: normal(0, 1)
      z: 2*w1 + u + normal(0, sqrt(3))
      x: w1 + 2*w2 - 2*u + normal(0, 1)
      y: x + 0.25*z**2 + u
    roles: {y: y, x: [x], z: [z], w: [w1, w2]}
    truth: {beta: [1], phi: 0.25*z**2}
    evaluate_at: {start: -4.5, stop: 4.5, points: 19}
  brownian:
    n: *sizes
    functions:
      phi(t): sin(pi*t/2) + 0.5*sin(3*pi*t/2)
    variables:
      path: brownian(100)
      y: integral(path, phi(t)) + normal(0, 0.2)
    roles: {y: y, x: [path]}
    truth: {phi: phi(t)}
    evaluate_at: {start: 0.05, stop: 0.95, points: 19}

# Each tuning is a function of n that is fixed in advance.
estimators:
  Hall-Horowitz:
    method: hall_horowitz_kernel
    designs: [hall_horowitz]
    options:  # The exponents of A.4 at alpha = beta = 2.
      ridge: 0.1 * (n/200)**(-1/3)
      bandwidth: 0.2 * (n/200)**(-2/9)
      boundary: false
      leave_one_out: false
      normalize: false
  Hall-Horowitz, A.3, ridge 0.1:  # The estimator of the text, with the exponents of A.4.
    method: hall_horowitz_kernel
    designs: [hall_horowitz A.3]
    options: &theorem
      ridge: 0.1 * (n/200)**(-2/11)
      bandwidth: 0.2 * (n/200)**(-3/11)
      normalize: false
  Hall-Horowitz, A.3, ridge 0.01:
    method: hall_horowitz_kernel
    designs: [hall_horowitz A.3]
    options: {<<: *theorem, ridge: 0.01 * (n/200)**(-2/11)}
  Darolles et al.:
    method: darolles
    designs: [darolles]
    options:  # The paper gives z^2 the regularity beta = 2, so alpha falls as n^(-1/4).
      alpha: 3e-4 * (n/1000)**(-1/4)
      bandwidth_z: 0.45  # The paper's bandwidths, at every n.
      bandwidth_w: 0.9
      normalize: false
  Florens, Example 4.1:
    method: functional_regression
    designs: [brownian]
    options:  # phi is a sum of two eigenfunctions, so again beta = 2.
      alpha: 1e-4 * (n/500)**(-1/4)
  Florens-Johannes:
    method: florens_johannes
    designs: [partly linear]
    options:  # With exact integrals, which the theory is about.
      alpha: 0.03 * (n/250)**(-1/2)
      bandwidth_z: (n/250)**(-1/5)
      bandwidth_w: (n/250)**(-1/7)
      normalize: false
  Florens-Lapenta:
    method: florens_lapenta
    designs: [partly linear]
    # Theorem 5.3(i) needs n / m^3 -> 0, n h / m^2 -> infinity and, for a kernel of order 2,
    # n h^4 -> 0. These go as n^-0.05, n^0.03 and n^-0.08.
    options: &landweber
      iterations: round(100 * (n/250)**0.35)
      bandwidth_z: (n/250)**(-0.27)
      normalize: false
  Florens-Lapenta, phi not identified:
    method: florens_lapenta
    designs: [phi not identified]
    options: *landweber

rates:
  - where: {target: phi}
  - {where: {design: hall_horowitz A.3}, paper: -8/11}  # n^(-(2 beta - 1) / (2 beta + alpha))
  - {where: {design: [darolles, brownian]}, paper: -1/2}  # n^(-beta / (beta + 2))
  - {where: {target: beta}, paper: -1}  # Root-n consistency.

tables:
  table1:
    title: The slope of log MSE on log n
    rows: [estimator, target]
    measures: [slope, paper_slope]
    decimals: 2
  by_size:
    title: MSE at each sample size
    rows: [estimator, target]
    columns: [n]
    measures: [mse]
    decimals: 5
  theorem_4_1:
    title: Hall and Horowitz under A.3, where the ridge's squared bias falls only as n^(-4/11)
    where: {design: hall_horowitz A.3}
    rows: [estimator, n]
    measures: [squared_bias, variance, mse]
    decimals: 5
