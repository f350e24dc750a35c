"""A page for one lesson. Run `panel serve examples/class_app.py`. Each student gets a run of their own."""

import panel as pn
import panel_material_ui as pmui

import hierleap_viz as hl

explorer = hl.explore("epidemic", seed=1)
recovery = pmui.FloatSlider(label="Recovery rate", start=0.1, end=2, step=0.1, value=0.4)
pn.bind(explorer.set_values, recovery=recovery, watch=True)


def report(state):
    return f"### {int(state['Infected'].sum()):,} are ill at t = {float(state.time):.0f}"


pmui.Page(
    title="Can you stop the epidemic?",
    sidebar=[
        "Each patient infects 1.2 others per unit of time. How fast must they recover for the rings to go out?",
        recovery,
        pn.bind(report, explorer.param.state),
    ],
    main=[pn.Row(explorer.parts["picture"], pn.Column(explorer.parts["totals"], explorer.parts["speed"]))],
).servable()
