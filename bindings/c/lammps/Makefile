# Builds lmp-kaiser from an installed LAMMPS and an installed kaiser-pme, both found by pkg-config.

PROGRAM ?= lmp-kaiser
MPICXX ?= mpicxx
CXXFLAGS ?= -O2 -Wall -Wextra

# Debian ships the headers of LAMMPS without the old fmt that they include. The system's serves, since we
# call nothing that formats, once the name of one function that it has dropped is mapped to another.
LAMMPS_FLAGS ?= -isystem $(shell pkg-config --variable=includedir liblammps)/lammps \
    -Dmake_args_checked=make_format_args

$(PROGRAM): main.cpp kspace_kaiser.cpp kspace_kaiser.h
	$(MPICXX) -std=c++17 -DOMPI_SKIP_MPICXX $(CXXFLAGS) $(LAMMPS_FLAGS) -o $@ $(filter %.cpp,$^) \
	    $(shell pkg-config --cflags --libs liblammps kaiser-pme) -ldl \
	    -Wl,-rpath,$(shell pkg-config --variable=libdir kaiser-pme)
