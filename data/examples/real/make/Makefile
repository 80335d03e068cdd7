PREFIX ?= /usr/local

greet-make: main.c print.c
	$(CC) $(CFLAGS) $(LDFLAGS) -DGREETING='"$(PREFIX)/share/greet-make/greeting.txt"' -o $@ $^

install: greet-make
	install -D greet-make $(DESTDIR)$(PREFIX)/bin/greet-make
	install -D -m 644 greeting.txt $(DESTDIR)$(PREFIX)/share/greet-make/greeting.txt
