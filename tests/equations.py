"""The paper's equations, one bat and one coordinate at a time, for plants shaped as its own."""

import math

import numpy as np
from numpy.polynomial import Polynomial


class Transcription:
    """A position is [Pp, Pc, Hc, Hh], in which Pp1 and Hh1 are the slacks."""

    def __init__(self, system, params, iterations):
        self.system, self.p, self.g_max = system, params, iterations
        pp, region, hh = system.power_units, system.chp_units.region, system.heat_units
        self.low = np.r_[pp.p_min, region[..., 0].min(1), region[..., 1].min(1), hh.h_min]
        self.high = np.r_[pp.p_max, region[..., 0].max(1), region[..., 1].max(1), hh.h_max]
        self.cuts = np.cumsum([len(pp.p_min), len(region), len(region)])
        self.v_max = params.velocity_fraction * (self.high - self.low)  # 26

    def start(self, place, speed, frequency):
        self.x = np.array([self.repair(self.low + rand * (self.high - self.low)) for rand in place])  # 29-32
        self.v = -self.v_max + speed * 2 * self.v_max  # 33
        self.f = self.p.frequency_min + frequency * (self.p.frequency_max - self.p.frequency_min)
        self.first_f, self.a, self.r, self.g = self.f.copy(), np.ones(len(place)), self.p.r0, 0
        self.ft = np.array([self.fitness(x) for x in self.x])

    def step(self, frequency, walk, accept, epsilon):
        p = self.p
        self.g += 1
        best = self.x[self.ft.argmin()].copy()
        self.r = (self.r if p.recursive_pulse_rate else p.r0) * (1 - math.exp(-p.gamma * self.g))  # 24
        if p.scheduled_loudness:
            self.a[:] = 1 - self.g / self.g_max  # 28
        mean_loudness = self.a.mean()
        for d in range(len(self.x)):
            if p.adaptive_frequency:  # 25
                self.f[d] = (
                    (self.g_max - self.g) / self.g_max * (self.first_f if p.linear_frequency else self.f)[d]
                )
            else:  # 19
                self.f[d] = p.frequency_min + frequency[d] * (p.frequency_max - p.frequency_min)
            self.v[d] += self.f[d] * (best - self.x[d] if p.toward_best else self.x[d] - best)  # 20
            if p.limit_velocity:
                self.v[d] = np.clip(self.v[d], -self.v_max, self.v_max)  # 37
            new = self.x[d] + self.v[d]  # 21
            if walk[d] < self.r:
                step = 2 * epsilon[d] - 1 if p.symmetric_walk else epsilon[d]
                scale = p.walk_range_fraction * (self.high - self.low) if p.walk_range_fraction else 1
                new = best + step * scale * mean_loudness  # 22
            new = self.repair(new)
            if self.fitness(new) <= self.ft[d] and accept[d] <= self.a[d]:  # Algorithm 1
                self.x[d], self.ft[d] = new, self.fitness(new)
                if not p.scheduled_loudness:
                    self.a[d] *= p.alpha  # 23

    def repair(self, x):
        system = self.system
        pp, pc, hc, hh = np.split(np.clip(x, self.low, self.high), self.cuts)  # 38, 40, 41
        for j, corners in enumerate(system.chp_units.region):
            crossings = [
                p0 + (p1 - p0) * (hc[j] - h0) / (h1 - h0)
                for (p0, h0), (p1, h1) in zip(corners, np.roll(corners, 1, 0), strict=True)
                if h0 != h1 and min(h0, h1) <= hc[j] <= max(h0, h1)
            ]
            pc[j] = np.clip(pc[j], min(crossings), max(crossings))  # 13, 14, 39
        hh[0] = system.heat_demand - hc.sum() - hh[1:].sum()  # 18
        outputs = [Polynomial([0, 1]), *pp[1:], *pc]
        mismatch = sum(outputs) - float(system.power_demand)  # 6
        if system.losses is not None:  # 7
            b, b0, b00 = system.losses
            for i, p_i in enumerate(outputs):
                mismatch -= p_i * (float(b0[i]) + sum(p_j * float(b[i, j]) for j, p_j in enumerate(outputs)))
            mismatch -= float(b00)
        pp[0] = min(mismatch.roots())  # 17
        return np.r_[pp, pc, hc, hh]

    def fitness(self, x):
        pp, pc, hc, hh = np.split(x, self.cuts)
        u, c, h = self.system.power_units, self.system.chp_units, self.system.heat_units
        valve = abs(u.valve_amplitude * np.sin(u.valve_frequency * (u.p_min - pp)))
        total = sum(u.const + u.linear * pp + u.quadratic * pp**2 + valve)  # 3
        total += sum(h.const + h.linear * hh + h.quadratic * hh**2)  # 4
        total += sum(c.const + c.p_linear * pc + c.p_quadratic * pc**2)  # 5
        total += sum(c.h_linear * hc + c.h_quadratic * hc**2 + c.cross * hc * pc)
        total += self.p.power_penalty * (pp[0] - np.clip(pp[0], u.p_min[0], u.p_max[0])) ** 2  # 34, 35
        return total + self.p.heat_penalty * (hh[0] - np.clip(hh[0], h.h_min[0], h.h_max[0])) ** 2  # 36
