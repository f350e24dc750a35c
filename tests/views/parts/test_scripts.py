import re

import pytest

from hierleap_viz.views.parts import scripts


@pytest.fixture
def modules(monkeypatch):
    modules = {
        "page/main.js": 'import {\n  b,\n} from "./b.js"\nimport {a} from "../a.js"\n',
        "page/b.js": 'import {a as first} from "../a.js"\nexport function b() {}\nexport const c = 1\nconst own = 2\n',
        "a.js": 'export const a = "</script>"\n',
    }
    monkeypatch.setattr(scripts, "read", modules.__getitem__)
    return modules


def test_each_module_comes_once_after_its_imports_and_gives_only_its_exports(modules):
    script = scripts.with_imports("page/main.js")
    assert re.findall(r'^\$modules\["(.+)"\] =', script, re.MULTILINE) == ["a.js", "page/b.js", "page/main.js"]
    assert re.findall(r"return \{(.*)\}", script) == ["a", "b, c", ""]
    assert 'const {a: first} = $modules["a.js"]' in script


def test_a_module_cannot_end_the_element_that_holds_it(modules):
    assert "</script" not in scripts.with_imports("a.js")


@pytest.mark.parametrize(
    "line", ["export let a = 1", "export default 1", 'import * as b from "./b.js"', 'import {b} from "library"']
)
def test_other_forms_of_import_and_export_are_refused(modules, line):
    modules["a.js"] = line
    with pytest.raises(ValueError, match=re.escape(f"a.js: `{line}` cannot be linked")):
        scripts.with_imports("page/main.js")
