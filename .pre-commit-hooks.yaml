- id: dotgentoo-lint
  name: dotgentoo lint
  description: Check .gentoo directories, without running their ebuilds
  entry: dotgentoo lint --no-exec
  language: python
  files: (^|/)\.gentoo/
  require_serial: true
