"""Jobs that are done beside a stage."""

import threading

import pytest

from inforce.infrastructure.background import meanwhile


def test_jobs_are_finished_with_the_block_even_if_one_fails():
    done = []
    with meanwhile(lambda: 1 / 0, lambda: done.append(threading.current_thread())):
        pass
    assert len(done) == 1
    assert done[0] is not threading.current_thread()


def test_a_block_that_fails_waits_for_no_further_job():
    done = []
    with pytest.raises(KeyError), meanwhile(lambda: threading.Event().wait(0.5), lambda: done.append(1)):
        raise KeyError
    assert done == []
