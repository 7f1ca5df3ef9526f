import dask
import numpy as np
import pytest
from scipy import stats

from gpdgeo.core import permutation
from gpdgeo.core.permutation import permutation_p_value, permuted_statistics
from gpdgeo.core.random_kernels import random_bits, random_uniform
from gpdgeo.core.seeds import stream_key


def test_every_order_is_equally_likely():
    orders = permuted_statistics(lambda v: v, np.arange(4.0), permutations=12_000, seed=0)
    seen, counts = np.unique(orders, axis=0, return_counts=True)
    assert (np.sort(seen) == np.arange(4)).all()
    assert len(seen) == 24
    assert stats.chisquare(counts).pvalue > 0.01


def test_the_shuffle_equals_its_plain_twin():
    stream, expected = np.uint64(random_bits(stream_key(5, "permutation"), 1)), []
    for i in range(1300):
        j = int(random_uniform(stream, i) * (i + 1))
        expected.append(i)
        expected[i], expected[j] = expected[j], i
    assert permuted_statistics(lambda v: v, np.arange(1300.0), permutations=2, seed=5)[1].tolist() == expected


def test_workers_and_batches_change_nothing(monkeypatch):
    def draw():
        return permuted_statistics(lambda v: v[:3], np.arange(50.0), permutations=101, seed=1)

    whole = draw()
    for workers, size in [(1, 50), (8, 350)]:
        monkeypatch.setattr(permutation, "_VALUES_PER_TASK", size)
        with dask.config.set(num_workers=workers):
            np.testing.assert_array_equal(draw(), whole)


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
@pytest.mark.parametrize(("alternative", "count"), [("greater", 3), ("less", 5), ("two-sided", 4)])
def test_ties_are_counted_despite_rounding(scale, alternative, count):
    permuted = scale * np.array([-1, 1, 2, 3 - 1e-15, 3 + 1e-15, 4])
    p = permutation_p_value(3 * scale, permuted, expected=scale, alternative=alternative)
    assert p == (count + 1) / 7


def test_several_statistics_at_once():
    permuted = np.array([[1.0, 5, 0], [2, 6, 0], [3, 7, 0]])
    p = permutation_p_value([9, 6, np.nan], permuted, expected=[2, 6, 0], alternative="greater")
    np.testing.assert_array_equal(p, [0.25, 0.75, np.nan])


def test_permutations_taken_together_are_the_same():
    settings = {"values": np.arange(30.0), "permutations": 11, "seed": 2}
    together = permuted_statistics(lambda rows: rows[:, :3], together=4, **settings)
    np.testing.assert_array_equal(together, permuted_statistics(lambda v: v[:3], **settings))
