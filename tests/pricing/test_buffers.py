import tracemalloc

import numpy as np

from garchdask.pricing.simulation.buffers import buffer
from tests.threads import in_new_thread


def test_an_array_is_used_again_for_any_shape_and_type_that_fit():
    with buffer((4, 100)) as first:
        pass
    with buffer((3, 5, 7), np.float32) as second:
        assert np.shares_memory(first, second)
        assert (second.shape, second.dtype, second.flags.c_contiguous) == ((3, 5, 7), np.float32, True)


def test_arrays_in_use_never_overlap():
    for size in (10, 1000, 10):
        with buffer((size,)) as outer, buffer((size,)) as inner:
            assert outer.size == inner.size == size
            assert not np.shares_memory(outer, inner)


def test_threads_share_no_array():
    def borrowed():
        with buffer((10,)) as own:
            return own

    assert not np.shares_memory(borrowed(), in_new_thread(borrowed))


def test_outgrown_arrays_are_dropped():
    def grow():
        for size in range(100_000, 100_020):
            with buffer((size,)):
                pass
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    kept = in_new_thread(grow)
    tracemalloc.stop()
    assert 8e5 < kept < 9e5
