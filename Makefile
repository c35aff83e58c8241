PYTHON ?= python3
DEV := .venv
DEMO := .venv-demo
PEERS := .venv-peers

.PHONY: demo test lint bench bench-headsets clean

# make demo ARGS="--recording night.edf"
demo: $(DEMO)/.ready
	$(DEMO)/bin/somnod demo $(ARGS)

# More workers than two cores need, as the tests of drivers and brokers mostly wait.
test: $(DEV)/.ready system-packages
	$(DEV)/bin/pytest --numprocesses 3 --dist worksteal $(ARGS)

lint: $(DEV)/.ready
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	for system in linux win32 darwin; do \
		$(DEV)/bin/mypy --platform $$system --cache-dir .mypy_cache/$$system || exit; \
	done
	$(DEV)/bin/lint-imports

bench: $(DEV)/.ready $(PEERS)/.ready system-packages
	$(DEV)/bin/python -m tests.benchmarks.bench --peers $(PEERS)/bin/python $(ARGS)

bench-headsets: $(DEV)/.ready system-packages
	for part in idle passers_by streaming recovery; do \
		$(DEV)/bin/python -m tests.benchmarks.headsets $$part || exit; \
	done

PROOFS := prove-arm64 prove-home-assistant prove-recipes prove-guest
.PHONY: $(PROOFS)
$(PROOFS): prove-%: $(DEV)/.ready
	tests/proofs/run.sh $(DEV)/bin/python $(subst -,_,$*) $(ARGS)

clean:
	rm -rf $(DEV) $(DEMO) $(PEERS)

.PHONY: system-packages
system-packages:
	@tests/install-system-packages.sh

$(DEMO)/.ready: pyproject.toml
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/pip install --quiet --editable '.[demo]'
	touch $@

$(DEV)/.ready: pyproject.toml
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/pip install --quiet --editable '.[dev]'
	touch $@

# GSSC is AGPL, so the rivals never share an environment with somnod.
$(PEERS)/.ready:
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet torch==2.13.0 yasa==0.8.1 gssc==0.0.9
	touch $@
