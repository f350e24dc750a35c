import re

import pytest

from hierleap_viz.views.parts import scripts

MODULES = {
    "page/main.js": 'import {\n  b,\n} from "./b.js"\nimport "../a.js"\n/** @import {T} from "./types.js" */\n',
    "page/b.js": 'export {a as b} from "../a.js"\n',
    "a.js": 'export const a = "</script>"\n',
    "parts/load_modules.js": "",
}


@pytest.fixture
def modules(monkeypatch):
    monkeypatch.setattr(scripts, "read", MODULES.__getitem__)


def test_each_module_comes_once_and_after_those_that_it_imports(modules):
    script = scripts.with_imports("page/main.js")
    assert re.findall(r'"([\w/.]+)": ', script) == ["a.js", "page/b.js", "page/main.js"]
    assert re.findall(r"module:([\w/.]+)", script) == ["a.js", "page/b.js", "a.js"]


def test_a_module_cannot_end_the_element_that_holds_it(modules):
    assert "<" not in scripts.with_imports("a.js")
