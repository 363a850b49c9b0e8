import numpy as np
import pytest

from roufcp_accessor.core.entropy import approximations as rough

OFFSETS = np.arange(-40.0, 41.0)
TOLERANCES = {
    "triangle": lambda d: np.maximum(1 - d / 9, 0),
    "gaussian": lambda d: np.exp(-(d**2) / 18),
    "one distance at a time": lambda d: 1.0 if d < 4.5 else 0.0,
}


def by_definition(fuzziness, tolerance):
    """The inf and sup over a fine grid of ψ."""
    psi = np.arange(-80, 80, 0.004)
    x = np.clip((psi + fuzziness) / (2 * fuzziness), 0, 1)
    mu = np.where(x < 0.5, 1 - 2 * x**2, 2 * (1 - x) ** 2)
    near = np.vectorize(tolerance)(np.arange(0, 130, 0.004))
    alike = near[np.rint(np.abs(OFFSETS[:, None] - psi) / 0.004).astype(int)]
    return np.maximum(1 - alike, mu).min(axis=1), np.minimum(alike, mu).max(axis=1)


def on_offsets(profile):
    margin = 40 - len(profile.lower) // 2
    lower = np.pad(profile.lower, margin, constant_values=(1, 0))
    return lower, lower + np.pad(profile.boundary, margin)


@pytest.mark.parametrize(("fuzziness", "roughness"), [(5, 5), (12, 2), (1.5, 9)])
def test_the_closed_form_is_the_definition(fuzziness, roughness):
    def quadratic(d):
        x = min(d / (2 * roughness), 1)
        return 1 - 2 * x**2 if x < 0.5 else 2 * (1 - x) ** 2

    ours = on_offsets(rough.profile(fuzziness, roughness, None, 40))
    np.testing.assert_allclose(ours, by_definition(fuzziness, quadratic), atol=2e-3)
    crossing = on_offsets(rough.profile(fuzziness, roughness, quadratic, 40))
    np.testing.assert_allclose(crossing, ours, atol=1e-12)


@pytest.mark.parametrize("name", TOLERANCES)
def test_any_tolerance_meets_the_definition(name):
    rough.check_tolerance(TOLERANCES[name])
    ours = on_offsets(rough.profile(6, 1, TOLERANCES[name], 40))
    np.testing.assert_allclose(ours, by_definition(6, TOLERANCES[name]), atol=2e-3)


@pytest.mark.parametrize(
    ("tolerance", "cause"),
    [
        (lambda d: 1 - d, "outside"),
        (lambda d: 0.5 / (1 + d), "at distance 0"),
        (lambda d: np.cos(d) ** 2, "rises"),
        (lambda d: 1.0, "never falls"),
        (lambda d, w: d, "raised"),
    ],
)
def test_an_unusable_tolerance_is_refused(tolerance, cause):
    with pytest.raises(ValueError, match=cause):
        rough.check_tolerance(tolerance)
