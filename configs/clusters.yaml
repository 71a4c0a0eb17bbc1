title: Coverage with clusters and fixed effects
note: >-
  There are no published values.
  Each unit has 8 rows, which share part of the instruments and part of the error. Under "unit
  effects" each unit also has an effect that is correlated with the instruments, so an estimator
  that does not absorb it is biased. The level of phi is that at which the effects average zero;
  without clusters, its error takes the sample's effects as given.
seed: 20261221
replications: 500

designs:
  shared errors:
    n: [120, 800]  # 15 and 100 units.
    parameters: {effect: 0}
    variables: &panel
      unit: row() // 8
      period: row() % 8
      a: shared(unit, normal(0, 1))
      # Each unit has trends of its own, so absorbing its mean leaves its rows correlated.
      trend: (period - 3.5) / 2.3
      w1: 0.6*a + shared(unit, normal(0, 0.6))*trend + normal(0, 0.6)
      w2: 0.6*a + shared(unit, normal(0, 0.6))*trend + normal(0, 0.6)
      u: shared(unit, normal(0, 0.6)) + shared(unit, normal(0, 0.6))*trend + normal(0, 0.5)
      x: 1.5*w1 + 0.5*u + normal(0, 0.5)
      z: 1.5*w2 - 0.5*u + normal(0, 0.5)
      y: x + 0.5*z + effect*a + u
    roles: {y: y, x: [x], z: [z], w: [w1, w2]}
    truth: &truth {beta: [1], phi: 0.5*z, derivative: 0.5}
    evaluate_at: &points {start: -2, stop: 2, points: 5}
  unit effects:
    n: [120, 800]
    parameters: {effect: 1}
    variables: *panel
    roles: {y: y, x: [x], z: [z], w: [w1, w2]}
    truth: *truth
    evaluate_at: *points

estimators:
  2SLS:
    method: tsls
    intervals: [sandwich, bootstrap, uniform]
  2SLS, clustered:
    method: tsls
    roles: {y: y, x: [x], z: [z], w: [w1, w2], cluster: unit}
    intervals: [sandwich, bootstrap, uniform]
  2SLS, absorbed:
    method: tsls
    designs: [unit effects]
    roles: {y: y, x: [x], z: [z], w: [w1, w2], absorb: [unit]}
    intervals: [sandwich, bootstrap, uniform]
  2SLS, absorbed and clustered:
    method: tsls
    designs: [unit effects]
    roles: &both {y: y, x: [x], z: [z], w: [w1, w2], cluster: unit, absorb: [unit]}
    intervals: [sandwich, bootstrap, uniform]
  Sieve, absorbed and clustered:
    method: sieve
    designs: [unit effects]
    options: {degree_z: 2, segments_z: 1, degree_w: 2, segments_w: 1}
    roles: *both
    intervals: [sandwich, bootstrap, uniform]

tables:
  table1:
    title: Bias of beta, and coverage of its 95% intervals
    where: {target: beta}
    rows: [design, estimator]
    columns: [n]
    measures: [bias, sandwich_coverage, bootstrap_coverage]
    decimals: 3
  curve:
    title: Coverage of phi, at each point and as a whole
    where: {target: phi}
    rows: [design, estimator]
    columns: [n]
    measures: [sandwich_coverage, uniform_coverage]
    decimals: 3
