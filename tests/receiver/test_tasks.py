import gc
import random
import threading
import weakref
from concurrent.futures import CancelledError
from contextlib import closing

import pytest

from telecs.receiver.tasks import Task, TaskThreads


def submitted(threads, work, after=()):
    task = Task(work, after)
    threads.submit(task)
    return task


@pytest.mark.parametrize("jobs", [1, 2, 5])
def test_no_task_begins_before_those_that_it_comes_after_have_ended(jobs):
    rng, ended, tasks = random.Random(jobs), set(), []

    def work(number, earlier):
        has_waited = ended >= earlier
        ended.add(number)
        return has_waited

    with closing(TaskThreads(jobs)) as threads:
        for number in range(300):
            earlier = set(rng.sample(range(number), min(number, rng.randrange(4))))
            tasks.append(submitted(threads, lambda n=number, e=earlier: work(n, e), [tasks[i] for i in earlier]))
        assert all(task.result(60) for task in tasks)


def test_a_thread_does_later_work_instead_of_waiting():
    later_has_run = threading.Event()
    with closing(TaskThreads(2)) as threads:
        first = submitted(threads, lambda: later_has_run.wait(60))
        followers = [submitted(threads, first.result, [first]) for _ in range(3)]
        submitted(threads, later_has_run.set)
        assert all(task.result(120) for task in followers)


def test_of_the_tasks_that_can_begin_the_earliest_comes_first():
    all_are_added, order = threading.Event(), []
    with closing(TaskThreads(1)) as threads:
        first = submitted(threads, lambda: all_are_added.wait(60))
        submitted(threads, lambda: order.append("follower"), [first])
        last = submitted(threads, lambda: order.append("later"))
        all_are_added.set()
        last.result(60)
    assert order == ["follower", "later"]


def test_a_failure_reaches_the_followers_and_no_other_task():
    with closing(TaskThreads(2)) as threads:
        follower = submitted(threads, lambda: "never", [submitted(threads, lambda: 1 / 0)])
        assert submitted(threads, lambda: "other").result(60) == "other"
        assert isinstance(follower.exception(60), ZeroDivisionError)


def test_closing_cancels_what_has_not_begun_and_leaves_nobody_waiting():
    threads, has_begun, is_closed = TaskThreads(2), threading.Event(), threading.Event()
    first = submitted(threads, lambda: has_begun.set() or is_closed.wait(60))
    last = submitted(threads, lambda: "never", [submitted(threads, lambda: "never", [first])])
    assert has_begun.wait(60)
    threads.close()
    is_closed.set()
    assert first.result(60) and isinstance(last.exception(60), CancelledError)


def test_a_task_that_has_run_keeps_no_earlier_one_in_memory():
    first = Task(list)
    second = Task(first.result, [first])
    first.run()
    second.run()
    earlier = weakref.ref(first)
    del first
    gc.collect()
    assert earlier() is None and second.result() == []
