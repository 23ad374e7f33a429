"""The actuator of examples/ on both laminate models, and on the true laminate."""

import time
from types import SimpleNamespace

import numpy as np

import dielastic
from benchmarks.measure import table
from dielastic.tensors import transform_tangent
from dielastic_training.materials.laminate import Laminate
from examples.actuator import Actuator


class TrueLaminate:
    """Homogenises at every quadrature point, with Newton's solve for d0 around it."""

    def evaluate_at_field(self, F: np.ndarray, e0: np.ndarray, tangent: bool) -> SimpleNamespace:
        batch, F, laminate = F.shape[:-2], F.reshape(-1, 3, 3), Laminate()

        d0, e0 = np.zeros((len(F), 3)), e0.reshape(-1, 3)
        for _ in range(20):
            response, tangents = laminate.respond_with_tangent(F, d0)
            if np.abs(e0 - response.e0).max() <= 1e-12 * np.abs(e0).max():
                break
            d0 += np.linalg.solve(tangents[:, 9:, 9:], (e0 - response.e0)[..., None])[..., 0]
        else:
            raise RuntimeError("The true laminate has no d0 for this field.")
        transform_tangent(tangents)
        results = {"P": response.P, "d0": d0, "tangent": tangents, "in_range": np.ones(len(F), bool)}
        return SimpleNamespace(**{name: each.reshape(*batch, *each.shape[1:]) for name, each in results.items()})


class Timed:
    def __init__(self, model: TrueLaminate | dielastic.Model) -> None:
        self.model, self.seconds = model, 0.0

    def evaluate_at_field(self, *arguments: np.ndarray, tangent: bool) -> object:
        start = time.perf_counter()
        result = self.model.evaluate_at_field(*arguments, tangent=tangent)
        self.seconds += time.perf_counter() - start
        return result


def main() -> None:
    models = {"true laminate": TrueLaminate()} | {
        name: dielastic.load(name) for name in ("laminate", "laminate-unconstrained")
    }
    rows, tips = [], []
    for name, model in models.items():
        timed, start = Timed(model), time.perf_counter()
        solution = Actuator().solve(timed)
        seconds, iterations = time.perf_counter() - start, max(map(len, solution.residuals)) - 1
        tips.append(solution.tip_deflection)
        error = f"{100 * abs(tips[-1] / tips[0] - 1):.2g}%"
        rows.append([name, f"{tips[-1]:.4f}", error, iterations, f"{timed.seconds:.2f} s", f"{seconds:.1f} s"])
    table(["material", "tip deflection", "error", "most iterations", "time in the material", "whole solve"], rows)
