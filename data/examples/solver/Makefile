PREFIX ?= /usr
CPPFLAGS += $(shell pkg-config --cflags cblas)
LDLIBS += $(shell pkg-config --libs cblas lapack) -ldl

solver: solver.c

install: solver
	install -D solver "$(DESTDIR)$(PREFIX)/bin/solver"

.PHONY: install
