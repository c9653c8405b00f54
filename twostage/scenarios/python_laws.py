"""Laws given in Python: scipy.stats distributions, lists of values, and tables of outcomes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..structure import Core
from ..support import arrays
from ..support.types import Floats
from .addresses import Address, Addresses, RefusedName, Resolver, UnknownName, placed
from .labelled import unlabelled
from .laws import Continuous, Finite, Law, checked_probabilities
from .quantiles import median_of, quantile_function
from .recipes import Triple

#: A discrete distribution with more values than this is sampled but not listed.
MAX_LISTED_VALUES = 100_000
#: Levels whose quantiles show whether a distribution keeps to whole steps.
_PROBES = np.array([0.137, 0.439, 0.853])
_LONGEST_KEY = 100


def named_laws(core: Core, given: Any, normalize: bool) -> list[tuple[list[Triple], Law]]:
    """The entries and the law for each item of a mapping from names to distributions."""
    if not isinstance(given, Mapping):
        raise InputError(f"laws must map names to distributions; it is a {type(given).__name__}")
    return keyed_laws(Addresses(core), given.items(), normalize)


def keyed_laws(
    addresses: Resolver, items: Iterable[tuple[Any, Any]], normalize: bool
) -> list[tuple[list[Triple], Law]]:
    """The entries and the law for each key and its distribution."""
    found = []
    for key, distribution in items:
        text = repr(key)
        subject = f"laws[{text if len(text) <= _LONGEST_KEY else text[:_LONGEST_KEY] + '...'}]"
        outcomes, p = unlabelled(subject, distribution, key, addresses)
        law, joint = _law(subject, outcomes, p, normalize)
        if joint and (not isinstance(key, tuple) or len(key) != law.width):
            raise InputError(
                f"{subject} draws {law.width} values at a time, so its key must be a tuple of "
                f"{law.width} names"
            )
        keys = key if joint else [key]
        found.append(placed(law, [_address(addresses, subject, name) for name in keys]))
    return found


def _address(addresses: Resolver, subject: str, key: Any) -> Address:
    try:
        return addresses.resolve(key)
    except UnknownName:
        raise InputError(f"{subject}: {addresses.explain(key)}") from None
    except RefusedName as refusal:
        raise InputError(f"{subject}: {refusal}") from None


def _law(subject: str, given: Any, weights: Any, normalize: bool) -> tuple[Law, bool]:
    """The law, and whether it is a joint one."""
    if hasattr(given, "ppf") or hasattr(given, "icdf"):
        return _univariate(subject, given), False
    if hasattr(given, "rvs") or hasattr(given, "sample") and not hasattr(given, "__array__"):
        if type(given).__name__ != "multivariate_normal_frozen":
            raise InputError(
                f"{subject} has no quantile function; of the joint laws only multivariate_normal "
                "is supported, so pass an array of draws, such as law.rvs(10000)"
            )
        return _multivariate_normal(subject, given), given.dim > 1
    if isinstance(given, Mapping):
        given, weights = list(given), list(given.values())
    values = np.atleast_1d(arrays.numbers(subject, given, finite=False)).copy()
    if values.ndim > 2 or values.size == 0:
        raise InputError(f"{subject} has shape {values.shape}; expected a row for each outcome")
    p = np.full(len(values), 1 / len(values))
    if weights is not None:
        p = arrays.vector(f"the probabilities of {subject}", weights)
        if (p < 0).any():
            raise InputError(f"{subject} has the negative probability {p.min():g}")
        (p,) = checked_probabilities([p], [f"the probabilities of {subject}"], normalize)
    return Finite(values.reshape(len(values), -1), p), values.ndim == 2 and values.shape[1] > 1


def _univariate(subject: str, given: Any) -> Law:
    try:
        median = np.asarray(median_of(given), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{subject} lacks its parameters, as in gamma(2.0): {error}") from None
    if median.size != 1:
        raise InputError(f"{subject} has arrays as parameters; give each entry its own law")
    if not np.isfinite(median).all():
        raise InputError(f"{subject} has invalid parameters: its median is {median.item()}")
    quantile = quantile_function(given)
    return _listed(given) or Continuous(partial(_quantiles, quantile))


def _listed(given: Any) -> Finite | None:
    """A discrete distribution with few enough values, as a list of them."""
    if not hasattr(given, "pmf") or not hasattr(given, "support"):
        return None
    low, high = (float(np.asarray(end).item()) for end in given.support())
    family = getattr(given, "dist", given)
    if hasattr(family, "xk"):
        values, p = family.xk + (low - family.xk[0]), family.pk
    elif high - low < MAX_LISTED_VALUES and _is_discrete(given, low):
        values = low + np.arange(round(high - low) + 1)
        p = given.pmf(values)
    else:
        return None
    values, p = np.ravel(values).astype(np.float64), np.ravel(p).astype(np.float64)
    if not abs(p.sum() - 1) < 1e-6:
        return None
    return Finite(values[p > 0, np.newaxis], p[p > 0])


def _is_discrete(given: Any, low: float) -> bool:
    """scipy's newer continuous distributions have a pmf too, and some of those fail."""
    if not hasattr(given, "icdf"):
        return True
    steps = np.asarray(given.icdf(_PROBES)) - low
    return bool(np.allclose(steps, np.round(steps), rtol=0, atol=1e-9))


def _quantiles(quantile: Callable[[Floats], Any], uniforms: Floats) -> Floats:
    return np.asarray(quantile(uniforms[:, 0]), dtype=np.float64).reshape(-1, 1)


def _multivariate_normal(subject: str, given: Any) -> Continuous:
    mean = arrays.vector(f"the mean of {subject}", given.mean)
    variances, axes = np.linalg.eigh(np.atleast_2d(given.cov))
    # The symmetric root is unique, so a seed draws the same scenarios with any LAPACK.
    root = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
    return Continuous(partial(_normal_draws, mean, root), len(mean), len(mean))


def _normal_draws(mean: Floats, root: Floats, uniforms: Floats) -> Floats:
    from scipy.special import ndtri

    # Unlike a matrix product, this gives a row the same bits in a chunk of any size.
    values = np.tile(mean, (len(uniforms), 1))
    for normals, loadings in zip(ndtri(uniforms).T, root, strict=True):
        values += normals[:, np.newaxis] * loadings
    return values
