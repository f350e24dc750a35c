# Each target makes its own virtual environment on first use.
PYTHON ?= python3
UV = .venv-dev/bin/uv

.PHONY: run test lint docs check-install check-bounds check-browser check-lowest

run: .venv/ready
	.venv/bin/hierleap-viz $(ARGS)

# Kernels are compiled first, so that the test processes do not each compile them.
test: .venv-dev/ready
	.venv-dev/bin/python scripts/compile_kernels.py
	.venv-dev/bin/python -m pytest -n 2 --dist loadfile $(ARGS)

lint: .venv-dev/ready node_modules/ready
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	npm run --silent lint

# The manual as a site: open site/index.html. Any warning fails it, such as one for a broken link.
docs: .venv-dev/ready
	rm -rf site
	.venv-dev/bin/python -m sphinx --fail-on-warning --fresh-env --quiet --doctree-dir build/doctrees docs site

check-install: .venv-dev/ready
	.venv-dev/bin/python scripts/check_install.py $(ARGS)

check-bounds: export NUMBA_BOUNDSCHECK = 1
check-bounds: .venv-dev/ready
	.venv-dev/bin/python scripts/compile_kernels.py
	.venv-dev/bin/python -m pytest -n 2 tests/engine tests/validation tests/simulation $(ARGS)

# The browser tests on another Python, as each gets its own Bokeh: make check-browser PYTHON=python3.14
check-browser: .venv-dev/ready
	$(UV) venv --quiet --clear --python "$(PYTHON)" .venv-browser
	$(UV) pip install --quiet --python .venv-browser --editable ".[dev]"
	.venv-browser/bin/python -m bokeh info
	.venv-browser/bin/python scripts/compile_kernels.py
	.venv-browser/bin/python -m pytest -n 2 --dist loadfile tests/views/browser $(ARGS)

# All tests on the oldest Python, with the lowest version of each library that pyproject.toml allows.
check-lowest: .venv-lowest/ready
	.venv-lowest/bin/python scripts/compile_kernels.py
	.venv-lowest/bin/python -m pytest -n 2 --dist loadfile $(ARGS)

.venv-lowest/ready: .venv-dev/ready
	$(UV) venv --quiet --clear --python 3.11 .venv-lowest
	$(UV) pip compile --quiet --python .venv-lowest --resolution lowest-direct --extra dask --extra notebook \
		pyproject.toml --output-file .venv-lowest/lowest.txt
	$(UV) pip install --quiet --python .venv-lowest --constraints .venv-lowest/lowest.txt --editable ".[dev]"
	touch $@

# The checks of the page's JavaScript. Only developers need Node.
node_modules/ready: package.json
	npm install --no-audit --no-fund
	touch $@

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --editable .
	touch $@

.venv-dev/ready: pyproject.toml
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/python -m pip install --quiet uv
	$(UV) pip install --quiet --python .venv-dev --editable ".[dev]"
	touch $@
