"""All that is public explains itself, with an example that works, and the reference lists that and nothing else."""

import dataclasses
import doctest
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import hierleap_viz as hl
from hierleap_viz.models.space import extent
from hierleap_viz.simulation.settings import Request
from hierleap_viz.views.serving import notebook

REFERENCE = (Path(__file__).parents[1] / "docs" / "reference" / "python.md").read_text(encoding="utf-8")

# What the reference lists is promised for good. Add to this with care, and take nothing out.
MEMBERS = {
    "Model": """name description source parameters units reactions grid scale species_names derived courses channels
        time_unit length_unit warnings with_values with_initial with_totals with_hops with_diffusion with_drift
        with_held with_grid with_spacing with_shape with_regions with_species_regions scaled allowed areas save to_toml
        to_sbml""",
    "ModelError": "line",
    "Grid": "shape boundary mask cells spacing size cell_volume",
    "Reaction": "name text reactants products",
    "Simulation": """advance time counts cell_counts model seed absorbed stopped settings stats set_counts set_model
        configure copy restart_point resume prepare block_labels predict anatomy""",
    "Settings": "method leap blocks threads reason",
    "Stats": """events seconds attempts leaps coarse_rejected block_stage_rejected fine_rejected fine_early fine_late
        block_early block_late block_rejected stepped component_sizes rejections_by_block mean_leap acceptance
        predicted_acceptance coarse_acceptance block_acceptance fine_acceptance windows certain doubtful_fired
        doubtful_refused doubtful_crossings runaways buffer_growths candidates dead_tickets raised_caps grown_lists
        direct_steps meetings deferred_hops deferred_losses jumps candidates_by_reaction fired_by_reaction""",
    "GridReport": "ok conclusive findings data plot",
    "Tuning": "method leap blocks ns_per_event path points",
    "Explorer": "state parts model method leap blocks pace set_values pause resume data close",
}
SETTINGS = [field.name for field in dataclasses.fields(Request)]
BEHIND_STARS = {
    "Model.with_grid": extent.KEYS,
    "Simulation.configure": SETTINGS,
    "Simulation.copy": [*SETTINGS, "seed"],
    "Simulation.resume": [*SETTINGS, "seed"],
    "explore": notebook.SETTINGS,
}


def listed():
    """What the directives of the reference name: each function or class, and then its members."""
    directive = r"^\.\. (?:auto\w+|returned):: ([\w.]+).*\n(?: +:members:(.*\n(?: +\w.*\n)*))?"
    for path, members in re.findall(directive, REFERENCE, re.M):
        owner = pkgutil.resolve_name(path)
        yield owner.__name__, owner
        for member in re.findall(r"\w+", members):
            yield f"{owner.__name__}.{member}", getattr(owner, member)


PUBLIC = dict(listed())
CALLABLE = [name for name, thing in PUBLIC.items() if callable(thing)]
CALLED_BY_USERS = [name for name in CALLABLE if name == "Simulation" or not inspect.isclass(PUBLIC[name])]


def explained(thing, heading):
    """The names that a section of the docstring lists, each with some text below it."""
    section = re.search(rf"^{heading}\n-+\n((?:.+\n)+)", inspect.getdoc(thing) + "\n", re.M)
    entries = re.findall(r"^(\S.*?) : .*\n +\S", section[1], re.M) if section else []
    return {name for entry in entries for name in entry.split(", ")}


def failures(docstring, names):
    report = []
    examples = doctest.DocTestParser().get_doctest(docstring, names, "the docstring", None, 0)
    doctest.DocTestRunner(verbose=False).run(examples, out=report.append)
    return "".join(report)


def test_the_reference_lists_each_public_name_under_that_name():
    assert set(re.findall(r"^\.\. auto\w+:: hierleap_viz\.([\w.]+)", REFERENCE, re.M)) | {"__version__"} == {
        *hl.__all__
    }
    assert "hl.__version__" in REFERENCE


def test_the_reference_lists_the_promised_members_and_no_others():
    found = {name for name in PUBLIC if "." in name}
    found |= {f"{name}.{field}" for name in CALLABLE for field in explained(PUBLIC[name], "Attributes")}
    assert found == {f"{owner}.{member}" for owner, members in MEMBERS.items() for member in members.split()}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_begins_with_a_sentence(name):
    assert re.match(r"[A-Z].*\.$", PUBLIC[name].__doc__ or "", re.M)


@pytest.mark.parametrize("name", CALLED_BY_USERS)
def test_the_docstring_explains_each_argument_and_the_result(name):
    thing, arguments = PUBLIC[name], set()
    signature = inspect.signature(thing)
    for argument in signature.parameters.values():
        starred = argument.kind is argument.VAR_KEYWORD
        arguments.update(BEHIND_STARS.get(name, [f"**{argument.name}"]) if starred else [argument.name])
    assert explained(thing, "Parameters") == arguments - {"self"}
    assert ("\nReturns\n" in inspect.getdoc(thing)) == (signature.return_annotation not in (None, "None"))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", CALLABLE)
def test_the_example_works_with_no_warning(name, tmp_path, monkeypatch):
    """A method's example may leave out the import, which its class shows."""
    monkeypatch.chdir(tmp_path)
    docstring = inspect.getdoc(PUBLIC[name])
    assert "\nExamples\n--------\n>>> " in docstring
    report = failures(docstring, {"hl": hl} if "." in name else {})
    assert not report, report


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("example", [">>> 1 + 1\n3", ">>> hl.load('nothing')", ">>> _ = hl.loads('species.A = 0.2')"])
def test_a_broken_example_is_caught(example):
    assert failures(example, {"hl": hl})
