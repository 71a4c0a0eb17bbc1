# yaml-language-server: $schema=study.schema.json
title: What regularisation does
seed: 1
replications: 30
designs:
  sine:
    n: 1000
    parameters: {penalty: [1e-6, 0.01, 0.5]}
    variables:
      w: normal(0, 1)
      v: normal(0, 1)
      z: 0.8*w + 0.6*v
      y: sin(1.5*z) + 0.5*v + normal(0, 0.5)
    roles: {y: y, z: [z], w: [w]}
    truth: {phi: sin(1.5*z)}
    evaluate_at: {start: -2, stop: 2, points: 61}
estimators:
  Tikhonov:
    method: darolles
    options: {alpha: penalty, bandwidth_z: 0.25, bandwidth_w: 0.25}
tables:
  errors: {rows: [penalty], measures: [squared_bias, variance, mse], decimals: 3}
figures:
  regularisation:
    math: true
    xlabel: $z$
    ylabel: $\varphi(z)$
    labels: {penalty: $\alpha$, 1e-06: '$10^{-6}$'}
    share: all
    yrange: [-2.5, 2.5]
    layers:
      - {draw: replications, label: estimates from 30 samples}
      - {draw: truth, label: the true function}
