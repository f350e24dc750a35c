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


def test_a_leading_engine_never_waits_and_keeps_a_place_for_itself(until):
    turns, order = Turns(2, patience=240), []

    def compute():
        with turns.take():
            order.append("second")

    with turns.take():
        with turns.take(), turns.take(leading=True):
            order.append("leader")
        (second := threading.Thread(target=compute)).start()
        until(lambda: len(turns._line) == 2)
        order.append("first")
    second.join()
    assert order == ["leader", "first", "second"]


def test_an_engine_that_is_called_goes_ahead():
    turns, call = Turns(1, patience=240), threading.Event()
    with turns.take():
        threading.Timer(0.01, call.set).start()
        with turns.take(call):
            assert len(turns._line) == 2
    assert not call.is_set()
