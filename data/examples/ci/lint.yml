# For .github/workflows/. Fill in the value under env. It stands in this file because a pull
# request from a fork gets none of the repository's variables.
name: Lint .gentoo
on: [push, pull_request]
permissions:
  contents: read
env:
  # What pip should install, such as git+https://... with a commit.
  DOTGENTOO_SOURCE: ""
jobs:
  lint:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: pip install "${DOTGENTOO_SOURCE:?fill it in at the top of the workflow}"
      # A pull request may come from anyone, so its ebuilds are not run.
      - if: github.event_name == 'pull_request'
        run: dotgentoo lint --no-exec --format github
      - if: github.event_name == 'push'
        run: dotgentoo sync --gentoo && dotgentoo lint --format github
