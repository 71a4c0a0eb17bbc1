# yaml-language-server: $schema=../docs/study.schema.json
title: Florens (2002), local IV and the control function with an exogenous regressor
citation: >-
  Florens, J.-P. (2002). Inverse problems and structural econometrics: the example of instrumental
  variables. Invited lecture to the World Congress of the Econometric Society, Seattle 2000.
note: >-
  The paper has no simulation, so there are no published values. The designs are ours. The exogenous
  c is the paper's X in the first, an argument of phi, and enters linearly in the second.
seed: 2002
replications: 100

designs:
  in phi:
    n: 300
    variables: &variables
      w: normal(0, 1)
      c: normal(0, 1)
      v: normal(0, 1)
      z: 0.8*w + 0.3*c + 0.5*v
      y: sin(z) + c + 0.5*z*c + 0.5*v + normal(0, 0.2)
    roles: {y: y, z: [z, c], w: [w, c]}
    truth: {phi: sin(z) + c + 0.5*z*c}
    evaluate_at: {z: {start: -1, stop: 1, points: 9}, c: [-0.7, 0, 0.7]}
  linear:
    n: 300
    variables: {<<: *variables, y: "sin(z) + c + 0.5*v + normal(0, 0.2)"}
    roles: {y: y, x: [c], z: [z], w: [w, c]}
    truth: {beta: [1], phi: sin(z)}
    evaluate_at: {start: -1, stop: 1, points: 9}

estimators:
  local IV:
    method: local_iv
    options: {bandwidth_z: 0.8, bandwidth_w: 0.6}
    grid: {alpha: [0.001, 0.003, 0.01, 0.03, 0.1]}
  control function:
    method: control_function
    options: {bandwidth_z: 0.4, bandwidth_v: 1, bandwidth_w: 1.5}
  kernel regression:
    method: kernel_regression
    options: {bandwidth_z: 0.4, degree: 1}

tables:
  table1:
    title: Errors at n = 300, at each estimator's best fixed tuning
    rows: [design, target, estimator]
    measures: [squared_bias, variance, mse]
    best: true
