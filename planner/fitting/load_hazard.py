"""A cluster server's failure rate b exp(αX + βY), from its busy time X and its own request rate Y.

Within a row X is taken to grow evenly, and Y to be constant. The log likelihood is concave in (log b, α, β).
"""

import numpy as np

from planner.fitting.likelihood import Z95, Estimate, Lives, UnfittableError, wald
from planner.numerics.arrays import Array


def fit_load_hazard(lives: Lives, busy_from: Array, busy_to: Array, rates: Array) -> Estimate:
    """Without `load_effect_hours` if the rate never varies, as it then cannot be told from the base rate."""
    if not busy_to.any():
        raise UnfittableError("no row has any busy time")
    varies = bool(rates.std() > 1e-9 * rates.mean())
    scales = np.array([1.0, busy_to.max(), rates.max()][: 2 + varies])
    first = np.column_stack([np.ones(len(rates)), busy_from, rates][: 2 + varies]) / scales
    gain, exposure = (busy_to - busy_from) / scales[1], lives.hours - lives.entry
    at_failure = first[lives.failed].sum(axis=0)
    at_failure[1] += gain @ lives.failed

    def derivatives(theta: Array) -> tuple[float, Array, Array]:
        z = np.clip(theta[1] * gain, -300, 300)
        small, safe = np.abs(z) < 1e-3, np.where(np.abs(z) < 1e-3, 1.0, z)
        # The hazard over each row, and the mean and variance of where in the row it falls.
        hazard = (
            exposure
            * np.exp(np.minimum(first @ theta, 300))
            * np.where(small, 1 + z / 2 + z * z / 6, np.expm1(safe) / safe)
        )
        mean = np.where(small, 0.5 + z / 12, -1 / np.expm1(-safe) - 1 / safe)
        variance = np.where(small, 1 / 12, 1 / safe**2 - 0.25 / np.sinh(safe / 2) ** 2)
        middle = first.copy()
        middle[:, 1] += gain * mean
        information = (middle.T * hazard) @ middle
        information[1, 1] += hazard @ (gain**2 * variance)
        return float(at_failure @ theta - hazard.sum()), at_failure - hazard @ middle, information

    theta = np.zeros(len(scales))
    theta[0] = np.log(lives.failures / exposure.sum())
    value, gradient, information = derivatives(theta)
    for _ in range(100):
        if np.linalg.cond(information) > 1e13:
            break
        step = np.linalg.solve(information, gradient)
        if np.abs(step).max() < 1e-7:
            errors = np.sqrt(np.diag(np.linalg.inv(information))) / scales
            found = {"base_rate_per_hour": wald(float(theta[0]), float(errors[0]) ** 2)}
            for name, centre, error in zip(
                ("ageing_per_hour", "load_effect_hours"),
                (theta / scales)[1:].tolist(),
                errors[1:].tolist(),
                strict=False,
            ):
                found[name] = centre, centre - Z95 * error, centre + Z95 * error
            return Estimate(found, value)
        while (
            not (trial := derivatives(theta + step))[0] >= value - 1e-12 * abs(value)
            and np.abs(step).max() > 1e-12
        ):
            step /= 2
        theta, (value, gradient, information) = theta + step, trial
    raise UnfittableError("its likelihood has no clear maximum")
