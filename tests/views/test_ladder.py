from param.parameterized import edit_constant

from hierleap_viz.views.controls.ladder import Ladder, whole_rungs


def test_the_users_moves_count_and_a_browsers_echoes_do_not():
    moves, values = [], whole_rungs(250)
    ladder = Ladder("", moves.append)
    slider = ladder.__panel__()
    ladder.display("Leap", 21, values)
    ladder.display("Leap", 100, values)
    slider.value = values.index(20)  # the browser sends the first of the two back
    assert moves == []
    slider.value = values.index(250)
    assert moves == [250]
    for _ in range(2):
        slider.value = values.index(20)
        with edit_constant(slider):
            slider.value_throttled = slider.value  # the user lets go there
        ladder.display("Leap", 100, values)
    assert moves == [250, 20, 20]
