# The error rate of a ranked table's mark, as reported in tables.md. In each design the estimators
# are exactly equally good, and each value of `repeat` is an independent study.
seed: 1
replications: 100
designs:
  symmetric:  # Four instruments of equal strength. Where they are weak, the tails are very heavy.
    n: 100
    parameters: {strength: [1, 0.15], repeat: {start: 1, stop: 300, points: 300}}
    variables:
      w1: normal(0, 1)
      w2: normal(0, 1)
      w3: normal(0, 1)
      w4: normal(0, 1)
      u: normal(0, 1)
      x: strength*(w1 + w2 + w3 + w4) + u
      y: x + u
    roles: {y: y, x: [x], w: [w1]}
    truth: {beta: [1]}
  skewed:  # Leaving c out gives nearly all bias, and keeping it all variance. g equates the MSEs.
    n: 100
    parameters:
      g: sqrt((100/(n - 4) - 1/(1.01*(n - 3))) * 1.01**2 / (1 + 0.01/(n - 3)))
      repeat: {start: 1, stop: 400, points: 400}
    variables:
      c: normal(0, 1)
      x: c + normal(0, 0.1)
      y: x + g*c + normal(0, 1)
    roles: {y: y, x: [x, c]}
    truth: {beta: [1, g]}
estimators:
  first: &iv {method: tsls, designs: [symmetric], details: false}
  second: {<<: *iv, roles: {y: y, x: [x], w: [w2]}}
  third: {<<: *iv, roles: {y: y, x: [x], w: [w3]}}
  fourth: {<<: *iv, roles: {y: y, x: [x], w: [w4]}}
  long: &ols {method: ols, designs: [skewed], details: false}
  short: {<<: *ols, roles: {y: y, x: [x]}}
tables:
  main:
    where: {target: [beta, "beta[x]"]}
    rows: [design, strength, repeat, estimator]
    measures: [rank, mse, gap_p_value]
    ranked: true
