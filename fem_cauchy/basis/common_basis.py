"""One orthonormal basis of traces on ∂Ω, in which every family and every prior is written."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.basis.base_functions import BoundaryFunctions, Family
from fem_cauchy.basis.model import Basis
from fem_cauchy.basis.modes import Modes
from fem_cauchy.basis.priors import Maker, Sides, automatic, behind_a_film, one_collar
from fem_cauchy.fem.norms import BoundaryNorms
from fem_cauchy.problem.settings import Method

_FURTHER = {2: 1 / 3, 3: 0.7}  # functions beyond the modes, at most, as a share of them


def own_family(points: Floats, norms: BoundaryNorms, modes: Modes) -> Family:
    phi = BoundaryFunctions(points, norms.mass, modes.values, modes.pieces, modes.waves)
    return Family(0.0, phi, modes.values)


def _orthonormal(
    norms: BoundaryNorms, first: Floats, families: Sequence[Family], size: float, most: int | None
) -> Floats:
    """The functions `first`, followed by what the families' traces need beyond them: nodes × N.

    Without `most` nothing of them is lost. Otherwise the rest is cut where it stops mattering.
    """
    root = np.sqrt(norms.mass / norms.mass.sum())[:, None]
    known, rests = root * first, [np.zeros((len(root), 0))]
    for family in families:
        traces = root * family.traces / (1 + family.phi.waves)
        # A wide collar's functions cancel one another on Γ, so they must be kept more precisely.
        precision = 1e-6 if most is None or family.width > 0.28 * size else 1e-4
        rests.append(traces / (precision * np.linalg.norm(traces, axis=0).max()))
    rest = np.hstack(rests)
    rest -= known @ (known.T @ rest)
    squares, vectors = np.linalg.eigh(rest.T @ rest)
    extra = rest @ vectors[:, squares > 1][:, ::-1][:, :most]
    extra = np.linalg.qr(extra - known @ (known.T @ extra))[0]
    return np.hstack([first, extra / np.where(root > 0, root, np.inf)])


def _penalty(family: Family, norms: BoundaryNorms, nodal: Floats, kind: str, size: float) -> Floats:
    """T = (coefficients of the wᵢ) · L⁻¹ for one of the paper's functionals, in units of `size`."""
    L = norms.factor(size) @ nodal / np.sqrt(size)
    if kind == "discrete":
        return family.traces / np.linalg.norm(L, axis=0)
    if kind == "l2":
        L = family.phi.values * np.sqrt(family.phi.mass / size)[:, None]
    _, s, Vt = np.linalg.svd(np.linalg.qr(L, mode="r"))
    kept = s > 1e-7 * s[0]
    return family.traces @ Vt[kept].T / s[kept]


def make_basis(
    norms: BoundaryNorms,
    modes: Modes,
    own: Family,
    families: Sequence[Family],
    film: Floats | None,
    sources: Family | None,
    sides: Sides,
    method: Method,
) -> tuple[Floats, Basis, Maker]:
    """The common basis at the nodes of ∂Ω, the priors in it, and the maker of ∂Ω's own priors.

    `film` holds the traces of the modes behind a film, where those are needed.
    """
    single = method.collar_width is not None or method.functional != "sensors"
    filmed = [] if film is None else [replace(own, traces=film)]
    Q = _orthonormal(norms, modes.values, filmed, sides.size, None)
    most = None if single else int(_FURTHER[norms.dim] * len(modes.sizes))
    Q = _orthonormal(norms, Q, [*families, *filter(None, [sources])], sides.size, most)
    project = Q.T * (norms.mass / norms.mass.sum())
    constant = project.sum(axis=1)
    makers = [Maker(replace(f, traces=project @ f.traces), constant, sides) for f in families]
    own_maker = Maker(replace(own, traces=np.eye(Q.shape[1], len(modes.sizes))), constant, sides)
    penalty = None
    if not single:
        priors = automatic(makers, own_maker, norms.dim, method.smoothness)
    else:
        maker = makers[0] if makers else own_maker
        reserve = automatic([], own_maker, norms.dim, None)
        if method.functional == "sensors":
            priors = one_collar(maker, method.smoothness) + [
                replace(p, active=False) for p in reserve
            ]
        else:  # the penalty alone shapes the estimate; the priors find the noise and the bound
            nodal = (families[0] if families else own).traces
            penalty = _penalty(maker.family, norms, nodal, str(method.functional), sides.size)
            priors = reserve
    if sources:
        maker = Maker(replace(sources, traces=project @ sources.traces), constant, sides)
        found = (*maker.whole(0), *maker.sectors(0, 10))
        priors += [replace(prior, where="sources beyond the hidden walls") for prior in found]
    for family in filmed if penalty is None else ():
        maker = Maker(replace(family, traces=project @ family.traces), constant, sides)
        priors += behind_a_film(maker, norms.dim, method.smoothness)
    factor, varying = norms.factor(norms.length), Q - constant
    gram = varying.T @ ((factor.T @ factor) @ varying) / norms.mass.sum()
    squares, vectors = np.linalg.eigh(gram)
    norm = (vectors * np.sqrt(np.maximum(squares, 0))).T
    norm -= np.outer(norm @ constant, constant)
    free = constant[:, None]
    basis = Basis(tuple(priors), constant, free, norm, modes.sizes, modes.pieces, penalty)
    return Q, basis, own_maker
