"""Solve a cuff on a nerve once, save its lead field, and record a source of your own with it."""

import numpy as np

import leadfield as lf

cuff = lf.Cuff(layout="triangular", length="7 mm")
lf.solve(lf.Nerve(), cuff, accuracy="draft").save("cuff.npz")

field = lf.load_field("cuff.npz").channels(cuff)
points = [[-0.5e-3, 0.8e-3, 0], [0, 0.8e-3, 0], [0.5e-3, 0.8e-3, 0]]  # three nodes of one fibre, in metres
currents = np.array([0.5e-9, -1e-9, 0.5e-9])  # amperes: the middle node is active
for channel, volts in zip(field.names, field.at(points).values @ currents, strict=True):
    print(f"{channel}: {volts * 1e9:.1f} nV")
