# Builds kaiser-pme into LAMMPS. It finds an installed kaiser-pme by pkg-config.
#
#   make plugin     a plugin, for the `lammps` package of $(PYTHON)
#   make            lmp-kaiser, for the LAMMPS library that pkg-config finds
#
# For any other LAMMPS, set LAMMPS_FLAGS to find its headers, and for lmp-kaiser LAMMPS_LIBS too.
# MPICXX must belong to the MPI that LAMMPS was built with.

PROGRAM ?= lmp-kaiser
PLUGIN ?= kaiserplugin.so
PYTHON ?= python3
MPICXX ?= mpicxx
CXXFLAGS ?= -O2 -Wall -Wextra

# Debian ships the headers of LAMMPS without the old fmt that they include. The system's serves, since we
# call nothing that formats, once the name of one function that it has dropped is mapped to another.
$(PROGRAM): LAMMPS_FLAGS ?= -isystem $(shell pkg-config --variable=includedir liblammps)/lammps \
    -Dmake_args_checked=make_format_args $(shell pkg-config --cflags liblammps)
$(PLUGIN): LAMMPS_FLAGS ?= -isystem $(shell $(PYTHON) -c 'import lammps; print(*lammps.__path__)')/include/lammps
LAMMPS_LIBS ?= $(shell pkg-config --libs liblammps)

STYLE = kspace_kaiser.cpp mesh.cpp tuning.cpp pair_split.cpp step.cpp groups.cpp sites.cpp dispersion.cpp \
    kspace_kaiser.h sites.h
BUILD = $(MPICXX) -std=c++17 -DOMPI_SKIP_MPICXX $(CXXFLAGS) $(LAMMPS_FLAGS) -o $@ $(filter %.cpp,$^) \
    $(shell pkg-config --cflags --libs kaiser-pme) -Wl,-rpath,$(shell pkg-config --variable=libdir kaiser-pme)

$(PROGRAM): main.cpp $(STYLE)
	$(BUILD) $(LAMMPS_LIBS) -ldl

.PHONY: plugin
plugin: $(PLUGIN)

$(PLUGIN): plugin.cpp $(STYLE)
	$(BUILD) -shared -fPIC
