import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import SIR

import compartments as cm
from compartments.specs.quiet import quietly


def test_one_threads_silence_is_not_anothers():
    entered, done = threading.Event(), threading.Event()

    def work():
        with quietly():
            warnings.warn("a library's", cm.ModelWarning, stacklevel=1)
            entered.set()
            done.wait(10)

    with ThreadPoolExecutor(1) as pool:
        task = pool.submit(work)
        entered.wait(10)
        with pytest.raises(cm.ModelWarning):
            warnings.warn("ours", cm.ModelWarning, stacklevel=1)
        done.set()
        task.result()


def test_loading_on_several_threads_leaves_the_filters_as_they_were():
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(cm.loads, [SIR] * 40))
    assert warnings.filters == before
