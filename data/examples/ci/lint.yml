# For .github/workflows/. Set the variable DOTGENTOO_SOURCE to what pip should install, such as
# git+https://... with a commit.
name: Lint .gentoo
on: [push, pull_request]
permissions:
  contents: read
jobs:
  lint:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: pip install "${DOTGENTOO_SOURCE}"
        env:
          DOTGENTOO_SOURCE: ${{ vars.DOTGENTOO_SOURCE }}
      # A pull request may come from anyone, so its ebuilds are not run.
      - if: github.event_name == 'pull_request'
        run: dotgentoo lint --no-exec --format github
      - if: github.event_name == 'push'
        run: dotgentoo sync --gentoo && dotgentoo lint --format github
