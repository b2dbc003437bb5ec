# Builds kaiser-pme into LAMMPS.
#
#   make plugin     a plugin, for the `lammps` package of $(PYTHON)
#   make            lmp-kaiser, for the LAMMPS library that pkg-config finds
#
# It links the kaiser-pme that pkg-config finds. If there is none, it builds this checkout's into $(LIBRARY).
# For any other LAMMPS, set LAMMPS_FLAGS to find its headers, and for lmp-kaiser LAMMPS_LIBS too.
# MPICXX must belong to the MPI that LAMMPS was built with.

PROGRAM ?= lmp-kaiser
PLUGIN ?= kaiserplugin.so
PYTHON ?= python3
CXXFLAGS ?= -O2 -Wall -Wextra
LIBRARY ?= $(CURDIR)/library
INSTALL_LIBRARY ?= ../install

# PyPI's MPI puts its compiler in the virtual environment, which need not be active.
ENVIRONMENT = $(shell $(PYTHON) -c 'import sys; print(sys.prefix * (sys.prefix != sys.base_prefix))')
$(PLUGIN): MPICXX ?= $(firstword $(wildcard $(addsuffix /bin/mpicxx,$(ENVIRONMENT))) mpicxx)
$(PROGRAM): MPICXX ?= mpicxx

# Debian ships the headers of LAMMPS without the old fmt that they include. The system's serves, since we
# call nothing that formats, once the name of one function that it has dropped is mapped to another.
$(PROGRAM): LAMMPS_FLAGS ?= -isystem $(shell pkg-config --variable=includedir liblammps)/lammps \
    -Dmake_args_checked=make_format_args $(shell pkg-config --cflags liblammps)
$(PLUGIN): LAMMPS_FLAGS ?= -isystem $(shell $(PYTHON) -c 'import lammps; print(*lammps.__path__)')/include/lammps
LAMMPS_LIBS ?= $(shell pkg-config --libs liblammps)

ifeq ($(shell pkg-config --exists kaiser-pme && echo found),)
KAISER = $(LIBRARY)/lib/pkgconfig/kaiser-pme.pc
$(PROGRAM) $(PLUGIN): own-library
else
KAISER = kaiser-pme
endif

KSPACE = kspace_kaiser.cpp handover.cpp mesh.cpp charges.cpp following.cpp pair_split.cpp step.cpp slab.cpp \
    groups.cpp dispersion.cpp mixing.cpp probe.cpp sites.cpp landmarks.cpp engine.cpp
PAIR = pair_kaiser.cpp obstacles.cpp pair_function.cpp particles.cpp nonbonded.cpp
HEADERS = $(wildcard *.h)

# The sources are compiled as one unit, since the headers of LAMMPS take most of the time of each.
BUILD = printf '\#include "%s"\n' $(filter %.cpp,$^) | \
    $(MPICXX) -std=c++17 -DOMPI_SKIP_MPICXX $(CXXFLAGS) $(LAMMPS_FLAGS) -o $@ -x c++ - -x none \
    $$(pkg-config --cflags --libs $(KAISER)) -Wl,-rpath,$$(pkg-config --variable=libdir $(KAISER)) -ldl

.DEFAULT_GOAL = $(PROGRAM)
$(PROGRAM): $(KSPACE) main.cpp $(HEADERS)
	$(BUILD) $(LAMMPS_LIBS)

.PHONY: plugin own-library
plugin: $(PLUGIN)

$(PLUGIN): $(KSPACE) $(PAIR) plugin.cpp $(HEADERS)
	$(BUILD) -shared -fPIC

# Cargo knows whether it is up to date.
own-library:
	$(INSTALL_LIBRARY) $(LIBRARY)
