sweeps:
  trap:
    file: trap.yaml
    command: solve
    vary:
      strength: [1, 5]
      a: {from: 0.01, to: 0.3, count: 4, log: true}
