"""Shares of current that excite one part of a nerve and spare the rest."""

import numpy as np

from ..core.arrays import Flags, Floats
from ..core.errors import SolveError

THRIFT = 0.01  # the cost of as much current as the best single contact needs, against the target's own drive
LEAST_SHARE = 0.01


def steer(drive: Floats, targeted: Flags, rebound: float = 0.0) -> Floats:
    """Return shares that sum to zero, positive at the cathodes.

    `drive` is the activating function of each contact as a cathode, shape (contacts, lines, x). A linear programme
    holds it to one on every targeted line, at the x where they are easiest to reach, and makes its highest value on
    the other lines, anywhere along them, as low as it can. `rebound` is the height of a second phase, which
    excites where the first one hyperpolarises.
    """
    from scipy.optimize import linprog

    weakest = drive[:, targeted].min(axis=1)
    station = int(weakest.max(axis=0).argmax())
    drive = drive / np.abs(drive[:, targeted, station]).mean(axis=1).max()
    wanted, spared = drive[:, targeted, station].T, drive[:, ~targeted].reshape(len(drive), -1).T
    spared = np.vstack([spared, -rebound * spared])
    spared = spared[np.abs(spared).max(axis=1) > 0.01]
    rows, count = np.vstack([-wanted, spared]), len(drive)
    highest = np.concatenate([np.zeros(len(wanted)), -np.ones(len(spared))])
    solved = linprog(
        np.append(np.full(2 * count, THRIFT), 1.0),
        A_ub=np.column_stack([rows, -rows, highest]),
        b_ub=-1.0 - highest,
        A_eq=np.concatenate([np.ones(count), -np.ones(count), [0.0]])[None],
        b_eq=[0.0],
    )
    if not solved.success:
        raise SolveError("no balanced currents on these contacts excite the whole target.\nAdd contacts nearer to it.")
    shares = solved.x[:count] - solved.x[count:-1]
    shares[np.abs(shares) < LEAST_SHARE * np.abs(shares).max()] = 0
    cathodes, anodes = np.maximum(shares, 0), np.maximum(-shares, 0)
    return np.asarray(cathodes / cathodes.sum() - anodes / anodes.sum())
