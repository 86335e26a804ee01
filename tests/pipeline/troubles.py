"""A plug-in that is slow, and that goes wrong on request."""

import ctypes
import os
import time

import numpy as np

from admmsweep.solvers.methods.gadmm import GADMM

RAISE, HANG, EXIT, HOARD, HOLD_THE_GIL = 1, 2, 3, 4, 5


class Troubled(GADMM):
    parameters = {**GADMM.parameters, "trouble": 0, "pause": 0.0}
    lockstep = True

    def step(self):
        time.sleep(self.pause.sum())
        troubles = set() if os.environ.get("MENDED") else set(self.trouble[:, 0])
        if RAISE in troubles:
            raise ArithmeticError("as asked")
        while HANG in troubles:
            time.sleep(0.01)
        if EXIT in troubles:
            os._exit(1)
        if HOLD_THE_GIL in troubles:
            ctypes.PyDLL(None).sleep(3600)
        hoard = []
        while HOARD in troubles and len(hoard) < 200:
            hoard.append(np.ones(2**21))
            time.sleep(0.01)
        super().step()
