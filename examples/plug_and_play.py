"""Deblurring with a denoiser in place of a prox. There is no optimum, so a run ends at rest.

From Chan, Wang and Elgendy, "Plug-and-Play ADMM for Image Restoration: Fixed-Point Convergence and
Applications", with the penalty that grows in every iteration.
"""

import numpy as np
from scipy import fft, ndimage, signal

from admmsweep.pipeline import run
from admmsweep.solvers import Objective


def blurred_square(rng, size=48, noise=0.02):
    clean = np.pad(np.ones((size // 2, size // 2)), size // 4)
    transfer = ndimage.fourier_gaussian(np.ones(clean.shape), 2.0)
    observed = fft.ifft2(transfer * fft.fft2(clean)).real + noise * rng.standard_normal(clean.shape)
    return {"y": observed, "transfer": transfer, "truth": clean}


def deblurring(y, transfer):
    def misfit(image):
        return np.sum((fft.ifft2(transfer * fft.fft2(image)).real - y) ** 2) / 2

    return Objective(misfit, y.shape, observed=y, transfer=transfer)


def plug_and_play(problem, rho=0.01, weight=0.001, growth=1.2):
    v, u = problem.observed, np.zeros(problem.shape)
    back_projected = problem.transfer * fft.fft2(problem.observed)
    while True:
        spectrum = (back_projected + rho * fft.fft2(v - u)) / (problem.transfer**2 + rho)
        x = fft.ifft2(spectrum).real
        v = signal.wiener(x + u, 5, noise=weight / rho)
        u = u + x - v
        rho *= growth
        yield v


STUDY = {
    "repetitions": 3,
    "traces": ["psnr"],
    "problem": [{"model": deblurring, "data": blurred_square}],
    "solver": [{"method": plug_and_play, "weight": [1e-4, 1e-3], "max_iter": 500}],
}

if __name__ == "__main__":
    store = run(STUDY, "plug_and_play.zarr")
    print(store.table(["psnr", "iterations"]))
    store.plot("solution", "psnr").savefig("plug_and_play.png")
