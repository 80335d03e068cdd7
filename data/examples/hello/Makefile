PREFIX ?= /usr
CPPFLAGS += $(shell pkg-config --cflags greet)
LDLIBS += $(shell pkg-config --libs greet)

hello: hello.c

install: hello
	install -D hello "$(DESTDIR)$(PREFIX)/bin/hello"

.PHONY: install
