# Each target sets up what it needs, in an environment of its own inside this folder.
PYTHON ?= python3
PIP = -m pip install --quiet --disable-pip-version-check
SOURCE = agents conf markets scenarios sim
# pip compiles on one core; this uses all, skips packages' own tests, and like pip ignores failures.
COMPILE = .venv/bin/python -W ignore -m compileall -qq -j0 -x '/tests/' .venv/lib $(SOURCE) || true
INSTALLS = pyproject.toml constraints.txt

.PHONY: run test quick soak lowest check docs studies built bench clean

run: .venv/run-installed
	.venv/bin/ftrsim run $(ARGS)

# pandapower needs pandas 2, so it and a second pass over the readers use a folder of their own.
test: .venv/dev-installed .venv/pandas2/installed
	.venv/bin/pytest -q -n auto --dist worksteal $(ARGS)
	PYTHONPATH=$(CURDIR)/.venv/pandas2 .venv/bin/pytest -q -n auto -k "pandapower or test_settle or test_store or loop4"

quick: .venv/dev-installed
	.venv/bin/pytest -q -n auto --dist worksteal -m "not slow" $(ARGS)

# 500 random configs on public grids; ARGS="COUNT FIRST_SEED" picks others.
soak: .venv/dev-installed
	.venv/bin/python tools/soak.py $(ARGS)

# The tests again, with every dependency at the lower bound that pyproject.toml gives it.
lowest: .venv-lowest/installed
	.venv-lowest/bin/pytest -q -n auto --dist worksteal $(ARGS)

# mypy, import-linter and mkdocstrings do not follow the mapping of folders to ftrsim.*, so they read a build.
built: .venv/dev-installed
	rm -rf build
	.venv/bin/python $(PIP) --no-deps --target build/check .
	for folder in $(SOURCE); do diff -rq -x __pycache__ $$folder build/check/ftrsim/$$folder || exit 1; done

check: built
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	cd build/check && ../../.venv/bin/mypy --config-file ../../pyproject.toml -p ftrsim
	cd build/check && ../../.venv/bin/lint-imports ../../pyproject.toml
	.venv/bin/mkdocs build

docs: built
	.venv/bin/python tools/write_config_page.py
	.venv/bin/mkdocs build

# Runs the manual's studies in full, and writes their figures into their pages. ARGS names some.
studies: .venv/run-installed
	.venv/bin/python tools/write_studies.py $(ARGS)

bench: .venv-bench/installed
	.venv-bench/bin/python benchmarks/run.py $(ARGS)

clean:
	rm -rf .venv .venv-bench .venv-lowest build site ftrsim.egg-info

.venv/run-installed: $(INSTALLS)
	$(PYTHON) -m venv .venv
	.venv/bin/python $(PIP) --no-compile -c constraints.txt -e .
	$(COMPILE)
	touch $@

.venv/dev-installed: .venv/run-installed
	.venv/bin/python $(PIP) --no-compile -c constraints.txt -e ".[dev]"
	$(COMPILE)
	touch $@

.venv/pandas2/installed: | .venv/dev-installed
	.venv/bin/python $(PIP) --no-warn-conflicts --upgrade --target .venv/pandas2 pandapower==3.5.6 pandas==2.3.3
	touch $@

.venv-lowest/installed: pyproject.toml tests/support/lower_bounds.py
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) tests/support/lower_bounds.py > .venv-lowest/bounds.txt
	.venv-lowest/bin/python $(PIP) -c .venv-lowest/bounds.txt -e ".[cases,cluster,learning]" hypothesis openpyxl pypsa pytest pytest-xdist xlwt
	touch $@

.venv-bench/installed: $(INSTALLS) benchmarks/requirements.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python $(PIP) -c constraints.txt -r benchmarks/requirements.txt -e ".[cases]"
	.venv-bench/bin/python -m compileall -qq $(SOURCE)
	touch $@
