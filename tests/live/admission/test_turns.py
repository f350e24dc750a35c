import threading

from hierleap_viz.live.admission.turns import Turns


def test_engines_go_in_order_of_arrival_and_none_jumps_the_line(until):
    turns, order = Turns(1, patience=240), []

    def compute(name):
        with turns.take():
            order.append(name)

    threads = [threading.Thread(target=compute, args=(name,)) for name in "ab"]
    with turns.take():
        for waiting, thread in enumerate(threads, 2):
            thread.start()
            until(lambda waiting=waiting: len(turns._line) == waiting)
        assert order == []
    compute("the first again")
    assert order == ["a", "b", "the first again"]


def test_an_engine_that_is_stuck_holds_up_nobody_for_long():
    turns = Turns(1, patience=0.01)
    with turns.take(), turns.take():
        assert len(turns._line) == 2
