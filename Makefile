# Each target first installs what it needs and says so. PYTHON names the interpreter for a new environment.
BIN := .venv/bin
WORKERS ?= 2

.PHONY: demo test lint wheel

demo:
	@.ci/setup demo
	$(BIN)/spicemm demo

test:
	@.ci/setup test
	$(BIN)/python -m pytest -q -n $(WORKERS) --dist loadfile

lint:
	@.ci/setup lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel:
	@.ci/setup demo
	.ci/wheel
