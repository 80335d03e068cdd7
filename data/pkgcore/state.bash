# shellcheck shell=bash disable=SC1090,SC1091,SC2016,SC2034,SC2154
# Repairs to how pkgcore's daemon loads an ebuild and carries its state from phase to phase.
# Local names start with ___, which pkgcore never saves.
# A section runs from a line "# repair: NAME" or "# shared" to the next; tests leave each repair out.

# repair: free_variable_names
# pkgcore drops variables of these names, which are an ebuild's to use.
for ___index in "${!PKGCORE_BLACKLIST_VARS[@]}"; do
	case ${PKGCORE_BLACKLIST_VARS[___index]} in
	DIR | SYNC | 'PROFILE_.*' | 'RSYNC_.*' | com) unset 'PKGCORE_BLACKLIST_VARS[___index]' ;;
	esac
done
__dotgentoo_edit __ebd_main_loop '(__mode com is_depends phases line cont)' '(__mode)'

# repair: forget_build_roots
# These belong to the place of a merge, not to that of the build.
PKGCORE_BLACKLIST_VARS+=(SYSROOT ESYSROOT BROOT)

# shared
# Prints variables so that they load as global and writable. pkgcore loads them in a function,
# where they would be local and hide what a phase sets with declare -g.
__dotgentoo_declarations() {
	local ___name ___line ___flags
	local -a ___lines
	mapfile -d '' ___lines < <(
		for ___name; do declare -p "${___name}" && printf '\0'; done
	)
	for ___line in "${___lines[@]}"; do
		___flags=${___line:8:16}
		___flags=${___flags%% *}
		printf 'declare -g%s%s' "${___flags//[-r]/}" "${___line:8+${#___flags}}"
	done
}

# compgen -v leaves out what is declared but has no value, such as an empty associative array.
__dotgentoo_names() {
	{
		compgen -v
		# There is no PATH when only metadata is asked for.
		hash sed 2> /dev/null && declare -p | sed -En 's/^declare -\w*[Aailu]\w* (\w+)$/\1/p'
	} | __regex_filter_input "${PKGCORE_BLACKLIST_VARS[@]}"
}

# repair: save_empty_arrays
__dotgentoo_edit __environ_dump 'compgen -v | __regex_filter_input ${PKGCORE_BLACKLIST_VARS[@]}' \
	__dotgentoo_names

# repair: load_variables_as_global
__dotgentoo_edit __environ_dump 'declare -p ' '__dotgentoo_declarations '

# repair: keep_top_level_declarations
# What an ebuild declares at its top level is local to the function that sources it.
__dotgentoo_source_ebuild() {
	source "${EBUILD}" || return
	local ___line ___pattern='^(declare -[^ ]* )?([a-zA-Z_][a-zA-Z_0-9]*)(=|$)'
	local -a ___names=()
	while IFS= read -r ___line; do
		[[ ${___line} =~ ${___pattern} && ${BASH_REMATCH[2]} != ___* ]] &&
			___names+=("${BASH_REMATCH[2]}")
	done < <(local)
	___declared=$(__dotgentoo_declarations "${___names[@]}" 2> /dev/null)
}

__dotgentoo_edit __load_ebuild '__qa_invoke source "${EBUILD}";' \
	'local ___declared; __qa_invoke __dotgentoo_source_ebuild && eval "${___declared}";'

# repair: keep_top_level_changes
__dotgentoo_require __generate_initial_ebuild_environ
# pkgcore evaluates what this prints. It is a subshell, so it must also say what became unset.
__generate_initial_ebuild_environ() {
	local ___before ___name
	___before=$(__dotgentoo_names)
	if [[ ${MERGE_TYPE:-${EMERGE_FROM}} == binary ]]; then
		__dotgentoo_forget_configuration
		__environ_sanitize_saved_env "${T}/environment"
		source "${T}/.scrubbed-env" >&2 || die "cannot load the saved environment"
	else
		__load_ebuild "${EBUILD}" >&2
		RESTRICT=${PKGCORE_FINALIZED_RESTRICT}
	fi
	for ___name in ${___before}; do echo "unset -v ${___name}"; done
	__environ_dump
	printf 'PATH=%q\n' "${PATH}"
}

# shared
# pkgcore sends the configuration for each phase, which would undo an ebuild's unset.
__dotgentoo_forget_configuration() {
	local ___name
	for ___name in $(__dotgentoo_names); do
		[[ ${___name} == @(EAPI|INHERITED|SLOT|USE|USE_EXPAND) ]] || unset -v "${___name}"
	done
}

# repair: restore_state_for_each_phase
__dotgentoo_keep __execute_phases
__execute_phases() {
	# These locals of the daemon have done their job, and would hide an ebuild's variables.
	unset -v com cont is_depends line phases
	unset -v com phases # Two functions have these.
	if [[ $1 != @(depend|generate_env|pretend|nofetch|setup) ]]; then
		__dotgentoo_forget_configuration
		[[ $1 == *rm || ! -f ${T}/.path ]] || PATH=$(< "${T}/.path")
	fi
	export EBUILD_PHASE
	__dotgentoo_stock__execute_phases "$@"
}

# repair: save_path
# PATH lasts for one build, so it stays out of the environment that the database keeps.
__dotgentoo_keep __environ_save_to_file
__environ_save_to_file() {
	__dotgentoo_stock__environ_save_to_file "$@"
	rm -f "${T}/.path" && echo "${PATH}" > "${T}/.path"
}

# shared
# pkgcore offers most commands in one phase only, and none to a bashrc.
__dotgentoo_load_commands() {
	local ___phase ___libraries=${PKGCORE_EBD_PATH}/.generated/libs/${EAPI}
	for ___phase in src_prepare src_configure src_install "$1"; do
		[[ ! -f ${___libraries}/${___phase} ]] || source "${___libraries}/${___phase}"
	done
	source "${PKGCORE_DOTGENTOO}/commands.bash"
}

# repair: offer_commands_to_bashrc
__dotgentoo_keep __source_bashrcs
__source_bashrcs() {
	__dotgentoo_load_commands pkg_setup
	__dotgentoo_stock__source_bashrcs
}

# repair: offer_commands_to_phases
__dotgentoo_edit __run_ebuild_phase 'cd "${PKGCORE_EMPTYDIR}"' \
	'__dotgentoo_load_commands "$1"; export EBUILD_PHASE_FUNC; cd "${PKGCORE_EMPTYDIR}"'

# repair: skip_prepall
# image_repairs.py compresses and strips, with regard to docompress and dostrip. The checks that
# follow here record paths, which must have the prefix in them.
__dotgentoo_edit __dyn_src_install '"${PKGCORE_EBD_PATH}"/helpers/internals/prepall' 'local ED=${D}'

# repair: assert_whole_pipe
# pkgcore looks at the first command of the pipe only.
assert() {
	local ___statuses=${PIPESTATUS[*]}
	[[ ${___statuses} != *[1-9]* ]] || die "$@"
}

# shared
mapfile -t ___names < <(compgen -A function __dotgentoo_)
PKGCORE_BLACKLIST_FUNCS+=("${___names[@]}")
