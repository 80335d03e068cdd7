# shellcheck shell=bash disable=SC2015,SC2016,SC2034
# The commands that PMS gives an ebuild.
inherit notes

PATCHES=("${FILESDIR}/listed.patch")

listing() { note "$1" "$(find . -mindepth 1 -printf '%p %y %m %U %l\n' | LC_ALL=C sort)"; }

src_unpack() {
	default
	listing "default unpack"
	local name
	for name in ${A}; do
		mkdir "${T}/${name}" && cd "${T}/${name}" || die
		cp "${DISTDIR}/${name}" "${T}/copy-${name}" || die
		unpack "${T}/copy-${name}"
		listing "unpack ${name}"
	done
	mkdir -p "${S}/sub" && cd "${S}" || die
	for name in series listed bare users sub/inner; do echo one > "${name}"; done
}

src_prepare() {
	eapply "${FILESDIR}/series"
	eapply -d sub -- "${FILESDIR}/inner.patch"
	try nonfatal eapply "${FILESDIR}/missing.patch"
	try nonfatal eapply --dry-run "${FILESDIR}/inner.patch"
	eapply -p0 "${FILESDIR}/bare.patch"
	eapply_user
	default
	note patched "$(grep . series listed bare users sub/inner)"
}

configured() {
	rm -f arguments
	try nonfatal econf "$@"
	# Their order matters only where one overrides another.
	note "arguments for ${HELP:0:20} $*" "$(sort -s -t= -k1,1 arguments)"
}

src_configure() {
	cp "${FILESDIR}/configure" . && chmod +x configure || die
	local -x HELP=""
	configured
	configured --prefix="${EPREFIX}/opt/p" "--with-words=a b"
	configured --prefix=/a --exec-prefix=/b
	configured --libdir=/own
	ABI="" configured --no-abi
	EXTRA_ECONF="--extra='a b' --more" configured --last
	FAIL=1 configured --fails
	HELP="--disable-dependency-tracking --disable-silent-rules --docdir --htmldir --with-sysroot
		--datarootdir --enable-shared --enable-static ."
	configured
	HELP="--disable-silent-rules-x --with-sysroot-x --enable-static ."
	configured
	(cd sub && ECONF_SOURCE=.. configured --elsewhere)
	printf '%s\n' 'all: ; @echo "$(WORD)" > made' 'fail: ; false' 'check: ; touch checked' \
		'install: ; mkdir -p "$(DESTDIR)$(EPREFIX)/opt" && cp made "$(DESTDIR)$(EPREFIX)/opt"' > Makefile
}

gives_up() { die -n "on purpose" || return; echo "not reached"; }
in_pipe() { true | false; assert -n "on purpose"; }

src_compile() {
	default
	emake WORD="two words"
	try nonfatal emake fail
	try nonfatal gives_up
	try nonfatal in_pipe
	since 7 && try env nonfatal emake fail
	HELP="" configured --in-compile

	local flag command
	for flag in on off '!on' '!off'; do
		for command in use usev usex use_with use_enable; do ask "${command}" "${flag}"; done
		ask usex "${flag}" a b c d
		ask usex "${flag}" "" ""
		ask use_with "${flag}" name value
		ask use_enable "${flag}" name ""
		since 8 && ask usev "${flag}" word
	done
	for flag in on off other prefix amd64 x86 python_targets_one o.; do ask in_iuse "${flag}"; done
	ask has b a b c
	ask has "a b" a b
	ask has '*' a
	ask get_libdir

	local atom option options=("")
	if since 7; then options+=(-b -d -r); fi
	for option in "${options[@]}"; do
		for atom in t/there t/absent; do
			ask has_version ${option:+"${option}"} "${atom}"
			ask best_version ${option:+"${option}"} "${atom}"
		done
	done
	for atom in '>=t/there-2' '<t/there-2' t/there:1 t/there:1/5 't/there[on]' 't/there[off]' \
		't/there[on?]' 't/there[off=]' 't/there[!on=]' 't/there[new(+)]' '=t/there-1*' '~t/there-1.5'; do
		ask has_version "${atom}"
	done
	ask best_version t/there:1

	since 7 || return 0
	local range pair
	for range in 1 2- 1-2 0-1 3-9 7; do
		ask ver_cut "${range}" 1.2b_rc3
		ask ver_rs "${range}" - .1.2b_rc3
	done
	ask ver_cut 1
	ask ver_rs 1 "" 2 _ 1.2.3
	for pair in "1 1.0" "1.01 1.1" "1.10 1.9" "1a 1_p1" "1_rc1 1" "1-r1 1-r01" "1_p 1_p0" \
		"99999999999999999999 99999999999999999998"; do
		for option in -lt -eq -ge; do ask ver_test "${pair% *}" "${option}" "${pair#* }"; done
	done
	ask ver_test -gt 1
}

# Long enough to be worth compressing.
long() { local name; for name; do seq 100 > "${name}" || die; done; }

install_files() {
	dobin file link "two words"
	newbin link renamed
	dosbin file
	newsbin - from-input <<< input
	dolib.so file link
	dolib.a file
	newlib.so link libnew.so
	newlib.a file libnew.a
	doheader -r tree file
	newheader file new.h
	insinto /usr/share/plain
	doins file link dangling program empty "two words" ./-dash "${DISTDIR}/plain.txt"
	newins link new-link
	newins "${DISTDIR}/plain.txt" new-download
	newins - from-input <<< input
	insinto /usr/share/trees
	doins -r tree tree-link
	insinto /usr/share/contents
	doins -r tree/.
	insinto usr/share/slash/
	doins -r tree/
	doins -r tree/
	insinto /usr/share/mixed
	try nonfatal doins tree file
	try nonfatal doins tree
	try nonfatal doins missing
	try nonfatal dobin missing
	doins program
	exeinto /usr/libexec/x
	doexe file link "${DISTDIR}/plain.txt"
	newexe link new
	insinto /usr/share/only-named
	exeinto /usr/libexec/only-named
	into /opt/into
	dobin file
	dosbin file
	dolib.so file
	domo de.mo
	into /
	dobin file
	into /usr
	domo pt_BR.mo
	insinto /usr/share/found
	find tree -name leaf -exec doins {} +
	if ! since 7; then
		libopts -m0640
		dolib program
		insinto /usr/share/variable
		note trees "${DESTTREE}" "${INSDESTTREE}"
	fi
}

install_with_options() {
	insopts -m0600
	exeopts -m0700
	diropts -m0750
	insinto /usr/share/options
	doins -r file tree
	exeinto /usr/libexec/options
	doexe file
	dodir /var/lib/options/deep
	keepdir /var/lib/kept "/var/lib/kept too"
	dosym file /var/lib/for-link/link
	doconfd file
	newconfd file new
	doenvd file
	newenvd - 50new <<< 'NEW="1"'
	doinitd file
	newinitd file new
	mkdir options && cp file options/with-options.h || die
	doheader -r options
	docinto options
	dodoc -r tree
	newbin file with-options
	insopts -m u=rw,g=r
	newins file symbolic
	insopts -p -m0644
	doins old
	note "time kept" "$(stat -c %Y "${ED}/usr/share/options/old")"
	insopts --mode=0640 -C
	newins file long-option
	insopts -o "$(id -u)"
	newins file no-mode
	insopts -m0644
	newins file plain-again
	exeopts -m0755
	diropts -m0755
}

install_links_and_modes() {
	dosym /absolute /usr/share/links/absolute
	dosym ../relative usr/share/links/relative
	dosym first /usr/share/links/twice
	dosym second /usr/share/links/twice
	dosym elsewhere /proc
	if since 8; then
		dosym -r /usr/bin/file /usr/share/links/r
		dosym -r /usr/share/links/../x//y /usr/share/links/deep/r
		dosym -r /usr/share/links /usr/share/links/self
	fi
	insinto /usr/share/modes
	doins -r tree
	local name
	for name in a b c d e f; do newins file "${name}"; done
	fperms 0600 /usr/share/modes/a
	fperms +x usr/share/modes/b
	fperms -R go-rwx /usr/share/modes/tree
	fperms 4755 /usr/share/modes/c
	fperms 2755 /usr/share/modes/d
	fperms -w /usr/share/modes/e
	try nonfatal fperms 0600 /usr/share/modes/missing
	keepdir /var/shared
	fperms 3777 /var/shared
	fowners "$(id -u):$(id -g)" usr/share/modes/f
	if [[ ${EUID} == 0 ]]; then
		fowners 12:34 /usr/share/modes/a /usr/share/modes
		fowners -R 56 /usr/share/modes/tree
		dodir /var/existing
		fowners 12:34 /var/existing
	fi
	# The test gives the root a user of this name, with the numbers of whoever may own files.
	if [[ -z ${EPREFIX} ]]; then
		fowners keeper:keepers /usr/share/modes/b
		fowners keeper: /usr/share/modes/e
		fowners :keepers /usr/share/modes/f
	fi
	ln "${ED}/usr/share/modes/a" "${ED}/usr/share/modes/hard" || die
	mkfifo "${ED}/usr/share/modes/fifo" || die
	insinto /usr/lib64
	newins file libunexecutable.so.1
	exeinto /usr/lib64
	newexe file libexecutable.a
	cp -pR "${WORKDIR}/packed" "${ED}/usr/share/" || die
}

install_documents() {
	long README ChangeLog notes.txt picture.png page.html kept.txt page.1 page.de.1 my-page.pt_BR.8 \
		Some::Module.3pm tcl.n other.5 manual.info packed.7 dir
	gzip packed.7 || die
	docinto /
	einstalldocs
	DOCS="notes.txt tree" HTML_DOCS="page.html" einstalldocs
	dodoc picture.png file link empty "${DISTDIR}/plain.txt"
	newdoc notes.txt renamed.txt
	docinto examples
	dodoc notes.txt
	docinto /
	dodoc kept.txt
	docompress -x "/usr/share/doc/${PF}/examples" "usr/share/doc/${PF}/kept.txt"
	insinto /usr/share/extra
	doins notes.txt
	docompress /usr/share/extra /usr/share/missing
	doman page.1 page.de.1 my-page.pt_BR.8 Some::Module.3pm tcl.n packed.7.gz
	doman -i18n=fr other.5 page.de.1
	newman page.1 renamed.3
	try nonfatal doman notes.txt
	dosym page.1 /usr/share/man/man1/alias.1
	dosym alias.1 /usr/share/man/man1/alias-of-alias.1
	dosym "${EPREFIX}/usr/share/doc/${PF}/notes.txt" /usr/share/links/to-document
	ln "${ED}/usr/share/man/man1/page.1" "${ED}/usr/share/man/man1/hard.1" || die
	doinfo manual.info dir
	if since 7; then
		dostrip -x /usr/bin/file
	else
		dohtml -r page.html notes.txt tree
	fi
}

src_install() {
	DOCS="" default
	note tested "$(ls checked)"
	mkdir -p tree/{sub,hollow} || die
	local name
	for name in file program "two words" ./-dash old de.mo pt_BR.mo tree/{.hidden,sub/leaf,a.css}; do
		echo "# ${name}" > "${name}" || die
	done
	touch empty && touch -d @1000000000 old && chmod 0700 program tree/sub || die
	ln -s file link && ln -s nowhere dangling && ln -s tree tree-link || die
	ln -s sub tree/to-directory && ln -s sub/leaf tree/to-file && ln -s nowhere tree/dangling || die
	install_files
	install_with_options
	install_links_and_modes
	install_documents
}

pkg_preinst() { note places "${D}" "${ED}" "${ROOT}" "${EROOT}" "${EPREFIX}"; }
