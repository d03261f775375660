# Every target sets up .venv from the pinned versions first.

PYTHON ?= python3
BIN := .venv/bin
PINS := requirements/python.txt
ifeq ($(shell uname -sm),Linux x86_64)
PINS += requirements/ros.txt
endif
# The folders are listed too, so that removing a message rebuilds.
BUILD_INPUTS := setup.py pyproject.toml package.xml CMakeLists.txt msg \
	$(wildcard srv msg/* srv/* cmake/* compat/*/*.* compat/*/msg/*)

# .venv brings its own ROS, which must not mix with a sourced one or reach other hosts.
unexport ROS_DISTRO AMENT_PREFIX_PATH CMAKE_PREFIX_PATH PYTHONPATH LD_LIBRARY_PATH RMW_IMPLEMENTATION
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST

.PHONY: install demo test lint clean

install: .venv/installed

demo: install
	$(BIN)/navfuse demo --out out/demo

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf .venv build dist *.egg-info navfuse_ros/msg navfuse_ros/srv navfuse_ros/*.so

.venv/pinned: $(PINS)
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install --quiet --no-deps $(addprefix --requirement ,$(PINS))
	touch $@

.venv/installed: .venv/pinned $(BUILD_INPUTS)
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
