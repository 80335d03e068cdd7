#!/bin/bash
# Updates the stem, then every other root of the server in the working directory.
status=0
dotgentoo server stemgentoo update --quiet || status=1
for root in roots/*/root; do
	id=$(basename "${root%/*}")
	if [[ -d ${root} && ${id} != stemgentoo ]]; then
		dotgentoo server "${id}" update --quiet || status=1
	fi
done
exit "${status}"
