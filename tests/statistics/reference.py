"""The paper's formulas, written as plainly as possible, and the permutation test by brute force."""

import itertools

import numpy as np

from lpt_tasks.settings.analysis import MethodSettings
from lpt_tasks.statistics.paper_test import paper_test


def run(x, y, labels, *, z=None, rng_seed=0, **settings):
    x, y = (np.asarray(side, float).reshape(len(labels), -1) for side in (x, y))
    z = np.empty((len(labels), 0)) if z is None else np.reshape(z, (len(labels), -1))
    labels = np.asarray(labels)
    chosen = MethodSettings.checked(**{"binning": labels, **settings})
    return paper_test(x, y, z, labels, chosen, np.random.default_rng(rng_seed))


def bins_of(labels):
    return [rows for k in range(max(labels) + 1) if len(rows := np.flatnonzero(np.asarray(labels) == k)) > 1]


def scattered_labels(sizes, rng):
    return rng.permutation(np.repeat(np.arange(len(sizes)), sizes))


def _covariances(x, y, labels):
    x, y = x.reshape(len(x), -1), y.reshape(len(y), -1)
    bins = bins_of(labels)
    found = np.array([(x[b] - x[b].mean(0)).T @ (y[b] - y[b].mean(0)) / len(b) for b in bins])
    if found[0].size > 1:
        x_sd, y_sd = (np.sqrt(np.mean([side[b].var(0) for b in bins], axis=0)) for side in (x, y))
        found /= np.outer(x_sd, y_sd)
    return found


def _pooled(total):
    return total.item() if total.size == 1 else (total**2).sum()


def covariance(x, y, labels):
    return _pooled(_covariances(x, y, labels).sum(0))


def abs_covariance(x, y, labels):
    return np.mean([np.linalg.norm(one) for one in _covariances(x, y, labels)])


def betting(x, y, labels):
    return _pooled(sum(np.outer(np.sign(x[i] - x[j]), np.sign(y[i] - y[j])) for i, j in bins_of(labels)))


def hsic(x, y, labels):
    def centred_kernel(values):
        values = values.reshape(len(values), -1)
        centring = np.eye(len(values)) - 1 / len(values)
        return centring @ np.exp(-((values[:, None] - values[None]) ** 2).sum(2) / 2) @ centring

    return sum(np.trace(centred_kernel(x[b]) @ centred_kernel(y[b])) / len(b) ** 2 for b in bins_of(labels))


STATISTICS = {"covariance": covariance, "abs-covariance": abs_covariance, "betting": betting, "hsic": hsic}


def all_values(statistic, x, y, labels):
    """The statistic under every bin-preserving permutation, the identity first."""
    bins, values = bins_of(labels), []
    for orders in itertools.product(*map(itertools.permutations, bins)):
        permuted = x.copy()
        permuted[np.concatenate(bins)] = x[np.concatenate(orders)]
        values.append(statistic(permuted, y, labels))
    return np.array(values)


def tail(values, alternative):
    values = {"greater": values, "less": -values, "two-sided": np.abs(values)}[alternative]
    return np.mean(values >= values[0] - 1e-10)
