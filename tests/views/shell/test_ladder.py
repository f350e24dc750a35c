from hierleap_viz.views.shell.controls.ladder import Ladder, whole_rungs


def test_the_users_moves_count_and_a_browsers_echoes_do_not():
    moves, values = [], whole_rungs(250)
    ladder = Ladder("", moves.append)
    slider = ladder.__panel__()

    def browser_sends(**positions):
        slider._process_events({name: values.index(value) for name, value in positions.items()})

    ladder.display("Leap", 21, values)
    ladder.display("Leap", 100, values)
    browser_sends(value=20)  # the first of the two, as an echo
    assert moves == []
    browser_sends(value=250)
    assert moves == [250]
    for _ in range(2):
        browser_sends(value=20)
        browser_sends(value_throttled=20)  # the user lets go there
        ladder.display("Leap", 100, values)
    assert moves == [250, 20, 20]
