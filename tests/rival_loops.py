"""The rivals as plain loops for one run on min λ‖x‖₁ + ½‖Xy − t‖² with x = y, from the papers."""

import numpy as np
from numpy.linalg import norm


class LassoLoops:
    def __init__(self, X, target, lam):
        self.X, self.target, self.lam = X, target, lam
        self.zero = np.zeros(X.shape[1])

    def shrink(self, v, rho):
        return np.sign(v) * np.maximum(np.abs(v) - self.lam / rho, 0)

    def squares(self, v, rho):
        X = self.X
        return np.linalg.solve(X.T @ X + rho * np.eye(len(v)), X.T @ self.target + rho * v)

    def admm(self, y, gamma, rho):
        x = self.shrink(y + gamma / rho, rho)
        y = self.squares(x - gamma / rho, rho)
        return x, y, gamma - rho * (x - y)

    def balanced(self, rho):
        y = gamma = self.zero
        while True:
            last = y
            x, y, gamma = self.admm(y, gamma, rho)
            primal, dual = norm(x - y), rho * norm(y - last)
            if primal > 10 * dual:
                rho *= 2
            elif dual > 10 * primal:
                rho /= 2
            yield x

    def spectral(self, rho):
        y = gamma = self.zero
        before = [self.zero] * 4
        while True:
            for _ in range(2):
                last_y, last_gamma = y, gamma
                x, y, gamma = self.admm(y, gamma, rho)
                yield x
            now = [last_gamma - rho * (x - last_y), x, gamma, -y]
            changes = [new - old for new, old in zip(now, before)]
            before, estimates = now, []
            for p, q in (changes[:2], changes[2:]):
                if p @ q > 0.2 * norm(p) * norm(q):
                    S, G = p @ p / (p @ q), p @ q / (q @ q)
                    estimates.append(G if 2 * G > S else S - G / 2)
            if estimates:
                rho = np.exp(np.mean(np.log(estimates)))

    def symmetric(self, rho):
        y = gamma = self.zero
        while True:
            x = self.shrink(y + gamma / rho, rho)
            gamma = gamma - 0.9 * rho * (x - y)
            y = self.squares(x - gamma / rho, rho)
            gamma = gamma - 0.9 * rho * (x - y)
            yield x

    def fast(self, rho):
        y = gamma = y_hat = gamma_hat = self.zero
        t, last_c = 1.0, np.inf
        while True:
            last_y, last_gamma = y, gamma
            x, y, gamma = self.admm(y_hat, gamma_hat, rho)
            c = norm(gamma - gamma_hat) ** 2 / rho + rho * norm(y - y_hat) ** 2
            if c < 0.999 * last_c:
                last_t, t, last_c = t, (1 + np.sqrt(1 + 4 * t * t)) / 2, c
                y_hat = y + (last_t - 1) / t * (y - last_y)
                gamma_hat = gamma + (last_t - 1) / t * (gamma - last_gamma)
            else:
                t, y_hat, gamma_hat, last_c = 1.0, last_y, last_gamma, last_c / 0.999
            yield x

    def halpern(self, rho):
        w = anchor = np.zeros((2, len(self.zero)))
        t = count = 0
        first = last = np.inf
        while True:
            x, gamma = w
            y = self.squares(x - gamma / rho, rho)
            gamma = gamma - rho * (x - y)
            bar = np.array([self.shrink(y + gamma / rho, rho), gamma])
            yield bar[0]
            count += 1
            merit = norm((bar - w)[1] - rho * (bar - w)[0]) / np.sqrt(rho)
            first = merit if t == 0 else first
            stalled = last < merit <= 0.6 * first
            last = merit
            if merit <= 0.2 * first or stalled or t >= max(10, count / 5):
                dx, d_gamma = norm(bar - anchor, axis=1)
                if dx > 0 and d_gamma > 0:
                    rho = np.sqrt(rho * d_gamma / dx)
                w = anchor = bar
                t = 0
            else:
                w = (anchor + (t + 1) * (2 * bar - w)) / (t + 2)
                t += 1

    def anderson(self, rho):
        u, points, images, is_candidate = self.zero, [], [], False
        while True:
            y = self.squares(-u, rho)
            gamma = rho * (u + y)
            x = self.shrink(y + gamma / rho, rho)
            yield x
            points, images = [*points[-10:], u], [*images[-10:], gamma / rho - x]
            residuals = np.array(images) - points
            if is_candidate and norm(residuals[-1]) > norm(residuals[-2]):
                u, is_candidate = images[-2], False
                continue
            u, is_candidate = images[-1], True
            if len(points) > 1:
                S, Y, Z = (np.diff(history, axis=0) for history in (points, residuals, images))
                ridge = 1e-8 * (norm(S) ** 2 + norm(Y) ** 2) * np.eye(len(Y))
                u = u - np.linalg.solve(Y @ Y.T + ridge, Y @ residuals[-1]) @ Z

    def fista(self, step, restart=False):
        x = z = self.zero
        t = 1.0
        while True:
            last, x = x, self.shrink(z - step * ((self.X @ z - self.target) @ self.X), 1 / step)
            yield x
            if restart and (z - x) @ (x - last) > 0:
                t, z = 1.0, x
            else:
                last_t, t = t, (1 + np.sqrt(1 + 4 * t * t)) / 2
                z = x + (last_t - 1) / t * (x - last)
