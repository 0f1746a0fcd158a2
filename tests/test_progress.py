import gc
import logging
import threading

import threadpoolctl

from gofreg import progress


def test_a_log_is_told_what_a_long_job_is_doing(monkeypatch, caplog):
    monkeypatch.setattr(progress, "_FIRST_ENTRY", 0.01)
    told, logger = threading.Event(), logging.getLogger("gofreg.progress")

    def hear(record):
        if "refitting 3/9" in record.getMessage():
            told.set()
        return True

    monkeypatch.setattr(logger, "filters", [hear])
    with progress.progress("comparing"), progress.progress("refitting", 9) as step:
        step.done = 3
        assert told.wait(60)
    assert "gofreg is comparing: refitting 3/9 (" in caplog.text


def test_a_short_job_says_nothing(caplog):
    with progress.progress("fitting"):
        pass
    assert not caplog.records


def test_a_job_takes_one_thread_for_linear_algebra_and_gives_the_rest_back():
    def threads():
        return {x["num_threads"] for x in threadpoolctl.threadpool_info()}

    with threadpoolctl.threadpool_limits(2):
        with progress.progress("fitting"):
            assert 1 in threads()
        assert threads() == {2}


def test_a_job_gives_the_collector_its_pace_back():
    usual = gc.get_threshold()
    with progress.progress("fitting"):
        assert gc.get_threshold()[0] > usual[0]
    assert gc.get_threshold() == usual
