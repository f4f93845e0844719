"""The Tikhonov stage on plain matrices, against NumPy and against PyTikhonov."""

import numpy as np
import pytest
import pytikhonov
from hypothesis import given, settings
from hypothesis import strategies as st

from fem_cauchy.inverse.petsc import least_squares, singular_triplets
from fem_cauchy.inverse.rules import Spectrum, choose
from fem_cauchy.runtime.petsc_setup import petsc_options


def ill_posed(seed, rows=60, columns=30, noise=1e-3):
    rng, rank = np.random.default_rng(seed), min(rows, columns)
    U, V = (np.linalg.qr(rng.standard_normal((n, rank)))[0] for n in (rows, columns))
    A = (U * np.geomspace(1, 1e-6, rank)) @ V.T
    return A, A @ rng.standard_normal(columns) + noise * rng.standard_normal(rows)


def spectrum(A, d, noise=1e-3):
    U, s, _ = singular_triplets(A)
    outside = np.sum((d - U @ (U.T @ d)) ** 2)
    return Spectrum(s, (U.T @ d) ** 2, outside, len(d), len(d) * noise**2, len(d))


@settings(max_examples=30)
@given(st.integers(0, 999), st.integers(2, 50), st.integers(2, 50), st.floats(-11, 1))
def test_least_squares_and_svd_agree(seed, rows, columns, log_alpha):
    (A, d), alpha = ill_posed(seed, rows, columns), 10**log_alpha
    U, s, V = singular_triplets(A)
    assert np.allclose((U * s) @ V.T, A, atol=1e-13)
    by_svd = V @ (s / (s**2 + alpha) * (U.T @ d))
    assert np.linalg.norm(
        least_squares(A, d[:, None], alpha)[:, 0] - by_svd
    ) < 1e-6 * np.linalg.norm(by_svd)


@pytest.mark.parallel
def test_distributed_least_squares(comm):
    A, d = ill_posed(0, 301, 40)
    with petsc_options({"tikhonov_distribute": True}):
        z = least_squares(A, d[:, None], 1e-8, comm)[:, 0]
    expected = np.linalg.lstsq(np.vstack([A, 1e-4 * np.eye(40)]), np.r_[d, np.zeros(40)])[0]
    assert z == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_classic_rules_match_pytikhonov(seed):
    A, d = ill_posed(seed)
    family, ours = pytikhonov.TikhonovFamily(A, np.eye(30), d), spectrum(A, d)
    alphas = np.geomspace(1e-7, 1, 200)  # below, its GSVD loses digits
    assert ours.gcv(alphas) == pytest.approx(family.gcv(alphas), rel=1e-5)
    assert -2 * ours.l_curve(alphas) == pytest.approx(
        family.lcurve_curvature(alphas), rel=1e-4, abs=1e-5
    )
    trusted = np.geomspace(1e-9, 1, 2000)  # its own search may end among the lost digits
    theirs = {
        "gcv": {"opt_lambdah": trusted[np.argmin(family.gcv(trusted))]},
        "l-curve": pytikhonov.lcorner(family),
        "discrepancy": pytikhonov.discrepancy_principle(family, delta=ours.noise**0.5, tau=1.0),
    }
    for rule, found in theirs.items():
        choice = choose(ours, rule)
        assert choice.doubt is None
        assert choice.alpha == pytest.approx(found["opt_lambdah"], rel=0.05), rule


def test_evidence_is_the_marginal_likelihood_and_finds_the_true_prior():
    A, d = ill_posed(0, 400, 200)
    ours, alphas = spectrum(A, d), np.array([1e-7, 1e-5])
    covariances = [1e-6 * (A @ A.T / alpha + np.eye(400)) for alpha in alphas]
    direct = [(np.linalg.slogdet(C)[1] + d @ np.linalg.solve(C, d)) / 2 for C in covariances]
    assert np.diff(ours.evidence(alphas)) == pytest.approx(np.diff(direct), rel=0.01)
    assert choose(ours, "evidence").alpha == pytest.approx(1e-6, rel=0.4)


def test_robust_gcv_smooths_at_least_as_much_as_gcv():
    for seed in range(10):
        ours = spectrum(*ill_posed(seed))
        assert choose(ours, "gcv").alpha <= choose(ours, "robust-gcv").alpha < 1e-2


def test_a_rule_without_an_optimum_says_so():
    A, d = ill_posed(0)
    assert "stays above" in choose(spectrum(A, d, noise=1e-9), "discrepancy").doubt
    assert "stays below" in choose(spectrum(A, d, noise=1e2), "discrepancy").doubt
    assert "lower end" in choose(spectrum(*ill_posed(0, noise=0)), "gcv").doubt
    assert "no corner" in choose(spectrum(np.eye(30), d[:30]), "l-curve").doubt
