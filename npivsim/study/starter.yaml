# A study of y = x'beta + phi(z) + u, with E[u | w] = 0.
# `npivsim check FILE` validates it, and `npivsim list` shows the methods and their options.
title: My study
seed: 1
replications: 100

designs:
  baseline:
    n: [200, 500]
    parameters:
      strength: [0.5, 0.9]  # A list is crossed with n.
    functions:
      phi(z): sin(z)
    variables:  # Drawn in order.
      w: normal(0, 1)  # Mean, standard deviation.
      v: normal(0, 1)
      z: strength*w + sqrt(1 - strength**2)*v
      u: 0.5*v + normal(0, 0.3)  # u moves with v, so z is endogenous.
      y: phi(z) + u
    roles: {y: y, z: [z], w: [w]}  # Linear regressors go in x, and their truth in beta.
    truth: {phi: phi(z)}
    evaluate_at: {start: -1.5, stop: 1.5, points: 13}

estimators:
  Tikhonov:  # The label in the tables.
    method: darolles
    options: {bandwidth_z: 0.5, bandwidth_w: 0.3}  # Tuning left out is chosen from the data.
    grid: {alpha: [0.003, 0.03]}  # Every cell sees the same samples.
    intervals: [sandwich]
  no instruments:
    method: kernel_regression
    options: {bandwidth_z: 0.3}
