EAPI=8

DISTUTILS_USE_PEP517=setuptools
PYTHON_COMPAT=( python3_{11..13} )
inherit distutils-r1 dotgentoo shell-completion

DESCRIPTION="Install a project from the Gentoo packaging in its .gentoo directory"
HOMEPAGE="https://wiki.gentoo.org/wiki/No_homepage"

LICENSE="BSD"
SLOT="0"

RDEPEND="
	>=app-portage/gemato-20[${PYTHON_USEDEP}]
	dev-python/lxml[${PYTHON_USEDEP}]
	>=dev-python/packaging-22[${PYTHON_USEDEP}]
	>=dev-python/pathspec-0.10[${PYTHON_USEDEP}]
	>=dev-python/pyelftools-0.33[${PYTHON_USEDEP}]
	dev-python/pyyaml[${PYTHON_USEDEP}]
	dev-python/rich[${PYTHON_USEDEP}]
	dev-python/shtab[${PYTHON_USEDEP}]
	>=dev-python/snakeoil-0.10.11[${PYTHON_USEDEP}]
	<dev-python/snakeoil-0.12[${PYTHON_USEDEP}]
	dev-python/tree-sitter[${PYTHON_USEDEP}]
	>=dev-python/uv-0.9.8
	dev-libs/tree-sitter-bash[python,${PYTHON_USEDEP}]
	>=dev-util/pkgcheck-0.10.37[${PYTHON_USEDEP}]
	<dev-util/pkgcheck-0.11[${PYTHON_USEDEP}]
	dev-vcs/git
	>=sys-apps/pkgcore-0.12.30[${PYTHON_USEDEP}]
	<sys-apps/pkgcore-0.13[${PYTHON_USEDEP}]
	sys-apps/portage
"
BDEPEND="${RDEPEND}"

python_install_all() {
	distutils-r1_python_install_all
	dodoc doc/*.md

	PYTHONPATH=src "${EPYTHON}" -m dotgentoo completion bash > "${T}/bash" || die
	PYTHONPATH=src "${EPYTHON}" -m dotgentoo completion zsh > "${T}/zsh" || die
	newbashcomp "${T}/bash" dotgentoo
	newzshcomp "${T}/zsh" _dotgentoo
}
