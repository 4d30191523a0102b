mesh: ball.stl
smoothing: 0.2
source: 3 z
spacing: 0.3
degree: 1
