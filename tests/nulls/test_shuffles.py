"""Each kernel against a plain twin."""

import numpy as np

from lpt_tasks.nulls import shuffles

KEY = np.uint64(1234567)


def splitmix(index):
    bits = (int(KEY) + index * 0x9E3779B97F4A7C15) % 2**64
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
    return bits ^ bits >> 31


def test_draws_are_those_of_splitmix64():
    assert [shuffles.draw(KEY, index) for index in range(50)] == [splitmix(index) for index in range(50)]


def test_insertion_reads_ranks_from_the_digits_of_one_draw():
    shuffles._insert(orders := np.empty((1, 6, 20), np.uint8), KEY)
    for index in range(20):
        fraction, order = splitmix(index), [0]
        for size in range(2, 7):
            rank, fraction = divmod(fraction % 2**56 * size, 2**56)
            order = [*(place + (place >= rank) for place in order), rank]
        assert orders[0, :, index].tolist() == order


def test_fisher_yates_swaps_each_new_row_with_a_uniform_one():
    shuffles._fisher_yates(orders := np.empty((1, 40, 5), np.uint32), KEY)
    for index in range(5):
        order = []
        for i in range(40):
            j = (splitmix(40 * index + i) >> 11) * (i + 1) >> 53
            order.append(i)
            order[i], order[j] = order[j], order[i]
        assert orders[0, :, index].tolist() == order
