# Each target first installs what it needs into $(VENV). Only gmsh, cholmod and mpi need system packages.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install -qq --disable-pip-version-check
APT := $(if $(filter 0,$(shell id -u)),,sudo) env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
TESTS ?= -m "not notebooks and not other_defaults"
KINDS ?= wheel sdist git oldest

# Installs the Debian packages named, unless all are there.
debian = @test "$$(dpkg-query -W -f='$${db:Status-Status}\n' $(1) 2>&1 | sort -u)" = installed \
	|| { echo "Installing $(1)"; $(APT) update && $(APT) install -y --no-install-recommends $(1); }
# Succeeds if a Debian package is older than a version.
older = dpkg --compare-versions "$$(dpkg-query -W -f='$${source:Upstream-Version}' $(1))" lt $(2)

.PHONY: demo test notebooks lint docs pictures package gmsh cholmod mpi

demo: $(VENV)/installed
	$(BIN)/ddr solve stokes --mesh voronoi:6 -k 1 -o flow.vtu
	@echo "Wrote flow.vtu, which ParaView opens."

test: $(VENV)/installed-test
	$(ONE_THREAD) $(BIN)/python -m pytest -n auto --dist worksteal $(TESTS)

notebooks: $(VENV)/installed-test $(VENV)/installed-docs
	$(ONE_THREAD) $(BIN)/python -m pytest -n auto --dist worksteal -m notebooks

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-docs
	$(BIN)/mkdocs build --strict

pictures: gmsh mpi
	$(BIN)/python scripts/pictures.py $(PICTURES)

package: $(VENV)/installed-dev
	bash .ci/package $(BIN)/python $(KINDS)

# Gmsh's wheel links to these even where it opens no window. Without them, the tests skip the tutorial that uses it.
GMSH := libgl1 libglu1-mesa libgomp1 libfontconfig1 libxcursor1 libxfixes3 libxft2 libxinerama1 libxrender1
gmsh: $(VENV)/installed-test
	$(call debian,$(GMSH))
	$(BIN)/python -c 'import gmsh'

# Left alone, SuiteSparse gets the reference BLAS, which is many times slower. scikit-sparse 0.5 needs SuiteSparse 7.4.
cholmod: $(VENV)/installed
	$(call debian,build-essential python3-dev libsuitesparse-dev libopenblas0-pthread)
	if $(call older,libsuitesparse-dev,7.4); then cap='<0.5'; fi; \
	CPPFLAGS=-I/usr/include/suitesparse $(INSTALL) -e '.[cholmod]' "scikit-sparse$$cap"
	$(BIN)/python -c 'import sksparse.cholmod'

# petsc4py must have PETSc's version. Before 3.20 it builds with old tools only, so they get an environment of their own.
mpi: $(VENV)/installed
	$(call debian,build-essential python3-dev libpetsc-real-dev openmpi-bin libopenblas0-pthread)
	set -e; export PETSC_DIR=/usr/lib/petsc; \
	version=$$(dpkg-query -W -f='$${source:Upstream-Version}' libpetsc-real-dev | cut -d+ -f1); \
	if ! $(BIN)/python -c "import petsc4py; assert petsc4py.__version__ == '$$version'" 2>/dev/null; then \
		tools=$$(mktemp -d); trap 'rm -rf "$$tools"' EXIT; \
		if $(call older,libpetsc-real-dev,3.20); then cython='cython<3'; else cython='cython<3.1'; fi; \
		$(BIN)/python -m venv --without-pip "$$tools"; \
		pip="$(BIN)/python -m pip --python $$tools/bin/python -qq"; \
		$$pip install "$$cython" 'setuptools<70' wheel numpy; \
		$$pip wheel --no-deps --no-build-isolation --wheel-dir "$$tools" "petsc4py==$$version"; \
		$(INSTALL) --no-deps "$$tools"/petsc4py-*.whl; \
	fi
	$(INSTALL) -e '.[mpi]'
	$(BIN)/python -c 'from mpi4py import MPI; from petsc4py import PETSc'

# Debian's python3 has no ensurepip without the package python3-venv; any other pip can stand in for it.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ddr needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV) || { $(PYTHON) -m venv --without-pip $(VENV) && $(PYTHON) -m pip --python $(BIN)/python install pip; }

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	@echo "Installing ddr and its dependencies into $(VENV); the first time, this takes a few minutes."
	$(INSTALL) -e .
	$(BIN)/python -m compileall -q ddr
	@touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(INSTALL) -e '.[$*]'
	@touch $@
